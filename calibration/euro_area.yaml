# CPI micro data for nine countries of the euro area: 2010-2019, and 2022 as the second regime.
# Source: Gautier and others (2026), "Consumer price stickiness in the euro area during an inflation surge", ECB Working
# Paper 3181, abstract, which rounds the frequencies to whole points. Inflation is Eurostat's HICP for the euro area.
# Derived: the mean of inflation over 2010-2019. The year 2022 was an episode, and is read here as a steady state.
# Assumed: the free share. The source gives no size of price changes, so the model's is not fitted.
name: Euro area, CPI 2010-2019 and 2022
frequency: 0.08
frequency_per: month
trend_inflation: 1.4%
second_regime: {trend_inflation: 8.4%, frequency: 0.12}
free_share: 0.75
