"""Pricing models: a folder for each kind of firm."""
