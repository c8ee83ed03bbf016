"""Check a swap against the host's own responses, and say what it leaves behind."""
