"""Read a .mod file into a system of equations, without running any of it."""
