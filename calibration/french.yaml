# CPI micro data for France, with kurtosis corrected for heterogeneity.
# Source: Alvarez, Ferrara, Gautier, Le Bihan and Lippi (2024), "Empirical Investigation of a Sufficient
# Statistic for Monetary Shocks", Review of Economic Studies, as used in Table 1 of Adams (2026).
name: France, CPI 1994-2019
frequency: 1.26         # 10.5% of prices a month
frequency_per: year
std: 0.0759
kurtosis: 3.413
trend_inflation: 0.02
discount_rate: 0.04
elasticity: 6
