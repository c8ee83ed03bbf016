"""Find a host's Phillips curve, put a block in its place, and check the result."""
