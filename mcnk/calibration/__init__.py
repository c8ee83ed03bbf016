"""From the moments of price changes to menu-cost parameters and their steady state."""
