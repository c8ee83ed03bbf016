"""A linear model's law of motion, and its answer to news."""
