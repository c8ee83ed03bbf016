"""Inflation targets under a floor on the interest rate."""
