"""What the nonlinear blocks share: firms that review their prices once a period, on nodes that move."""
