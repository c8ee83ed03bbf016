"""Firms that care about each other's prices."""
