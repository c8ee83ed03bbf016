format: 1
name: France, CPI 1994-2019
frequency: 1.26
frequency_per: year
std: 0.0759
kurtosis: 3.413
trend_inflation: 0.02
discount_rate: 0.04
elasticity: 6.0
complementarity: 0.0
standard_errors:
  frequency: 0.02
  std: 0.001
correlations:
  frequency:
    std: 0.3
