"""Random menu costs in discrete time, with nodes that move and nothing linearised."""
