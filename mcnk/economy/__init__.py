"""General equilibrium: a host economy closed by a pricing block, its solution and its optimal policy."""
