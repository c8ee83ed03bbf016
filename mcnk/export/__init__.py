"""Models and blocks as text for Dynare and LaTeX."""
