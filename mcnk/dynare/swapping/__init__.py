"""Find a host's Phillips curve, put a block in its place, and check the result.

An equation's position is its index in the model. ``settings`` are the user's options by name, whether given as
arguments or in the file's comments.
"""
