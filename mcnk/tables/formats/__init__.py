"""Each kind of file, and DataFrames, read into columns or into a grid of cells."""
