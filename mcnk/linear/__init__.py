"""The exact first-order solution of the pricing game."""
