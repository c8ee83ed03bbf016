"""Calvo-plus firms, with Calvo and Golosov-Lucas as their limits."""
