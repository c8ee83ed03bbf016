"""The menu-cost model in discrete time, with a moving band and nothing linearised."""
