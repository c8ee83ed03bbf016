"""Firms with one product, any band and any hazard, whose policy is held fixed."""
