"""The economy around a block: the four-equation model, or the user's own."""
