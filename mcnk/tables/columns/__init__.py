"""A table's columns: found by name, and read as labels, numbers or flags."""
