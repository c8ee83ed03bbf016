# CPI micro data for the United States.
# Source: Blanco, Boar, Jones and Midrigan (July 2024), "Nonlinear Dynamics in Menu Cost Economies? Evidence from
# U.S. Data", Table 1 and Section 4.1. The std is from Morales-Jimenez and Stevens (2024), as cited by the same four
# authors in "The Inflation Accelerator".
# Derived: the second regime, as 0.105 + 0.63 x (0.10 - 0.034), from their slope of the frequency on inflation.
# Assumed: the free share, which is that of their Nakamura-Steinsson economy.
name: United States, CPI 1979-2014
frequency: 0.105
frequency_per: month
std: 0.129
trend_inflation: 3.4%
second_regime: {trend_inflation: 10%, frequency: 0.1466}
free_share: 0.75
