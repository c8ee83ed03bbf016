"""Firms that reset many products at once."""
