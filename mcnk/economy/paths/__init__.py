"""Perfect-foresight paths, with the nonlinear block and with bounds."""
