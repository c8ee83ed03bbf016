"""Macro series and scenarios, found in a grid of cells whatever its layout."""
