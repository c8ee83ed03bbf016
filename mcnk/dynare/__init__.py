"""Dynare models: reading them, finding and swapping their Phillips curve, and writing them."""
