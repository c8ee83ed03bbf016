format: 2
name: United States, CPI 1979-2014
frequency: 0.105
frequency_per: month
std: 0.129
trend_inflation: 0.034
discount_rate: 0.04
elasticity: 6.0
complementarity: 0.0
second_regime:
  trend_inflation: 0.1
  frequency: 0.1466
free_share: 0.75
standard_errors:
  second_frequency: 0.02
