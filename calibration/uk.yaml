# CPI micro data for the United Kingdom: regular prices, standardised, with 2% cut from each tail.
# Source: Blanco, Boar, Jones and Midrigan (August 2024), "Nonlinear Inflation Dynamics in Menu Cost Economies", Table 2.
# Derived: trend inflation, as 12 x the frequency x their mean price change of 0.018.
# This is a fit to the kurtosis, so its frequency hardly moves with inflation: see docs/choosing.md.
name: United Kingdom, CPI 1996-2022
frequency: 0.116
frequency_per: month
std: 0.188
kurtosis: 3.609
trend_inflation: 2.5%
