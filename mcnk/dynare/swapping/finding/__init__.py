"""Find which of a host's linearised equations form a Phillips curve."""
