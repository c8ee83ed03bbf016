"""Pricing blocks: linear equations from real marginal cost to inflation and the frequency of price changes."""
