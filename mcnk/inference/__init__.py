"""Error bands from the moments' standard errors, and estimation on macro series."""
