"""The central bank's problem: its loss, and the equations of commitment and of discretion."""
