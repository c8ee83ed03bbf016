"""Dates in the forms that people write, and the period that they show."""
