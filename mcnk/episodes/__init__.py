"""Histories: observed series, read through the nonlinear block."""
