format: 2
name: United States, CPI 1979-2014
parameters:
  zeta: 0.9450000000000001
  nu: 0.0004008511697211849
  menu_cost: 0.014379840142773478
  trend_inflation: 0.034
  discount_rate: 0.04
  elasticity: 6.0
  complementarity: 0.0
  noise: 0.010012021827768296
