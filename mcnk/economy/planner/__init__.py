"""The central bank's problem: its loss, its instrument, and the equations of commitment and of discretion."""
