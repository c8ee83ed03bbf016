# CPI micro data for Mexico, in its lowest and highest regimes of inflation. The rates are in logs.
# Source: Gagnon (2009), "Price Setting during Low and High Inflation: Evidence from Mexico", Quarterly Journal of
# Economics, in the three regimes of Costain and Nakov. The middle one, 0.308 at 25.38%, is left out as a check.
# Derived: nothing. Assumed: the free share. No size of price changes is given, so the model's is not fitted.
name: Mexico, CPI at low and high inflation
frequency: 0.2492
frequency_per: month
trend_inflation: 4.47%
second_regime: {trend_inflation: 48.97%, frequency: 0.4103}
free_share: 0.75
