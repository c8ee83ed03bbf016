"""Write the swapped copy of a .mod file, and read it back."""
