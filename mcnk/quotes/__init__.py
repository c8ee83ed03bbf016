"""From a panel of price quotes to the moments of price changes."""
