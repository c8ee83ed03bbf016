"""Linear equations, written once in Dynare's notation. Matrices, Dynare text and LaTeX all derive from them."""
