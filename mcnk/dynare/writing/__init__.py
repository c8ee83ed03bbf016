"""Write models and blocks as .mod files."""
