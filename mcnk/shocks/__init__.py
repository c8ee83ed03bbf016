"""The response to a lasting cost shock of any size, with no central bank, for every pricing model."""
