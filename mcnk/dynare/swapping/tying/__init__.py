"""Make a curve slack, and write its inflation and marginal cost in the host's names."""
