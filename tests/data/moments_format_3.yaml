format: 3
name: Four kinds of firm
sectors:
- name: goods
  weight: 0.4
  frequency: 1.26
  frequency_per: year
  std: 0.0759
  kurtosis: 3.413
  trend_inflation: 0.02
  discount_rate: 0.04
  elasticity: 6.0
  complementarity: 0.0
  shape: 2.0
- name: services
  weight: 0.3
  frequency: 1.26
  frequency_per: year
  std: 0.0759
  mean_absolute: 0.06
  kurtosis: 3.413
  trend_inflation: 0.02
  discount_rate: 0.04
  elasticity: 6.0
  complementarity: 0.0
  shape: fit
  standard_errors:
    mean_absolute: 0.0002
- name: shops
  weight: 0.2
  frequency: 1.26
  frequency_per: year
  std: 0.0759
  trend_inflation: 0.0
  discount_rate: 0.04
  elasticity: 6.0
  complementarity: 0.0
  products: 10.0
- name: rents
  weight: 0.1
  frequency: 1.26
  frequency_per: year
  std: 0.0759
  mean_absolute: 0.06
  kurtosis: 3.413
  trend_inflation: 0.02
  discount_rate: 0.04
  elasticity: 6.0
  complementarity: 0.0
  shape: inf
