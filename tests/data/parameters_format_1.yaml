format: 1
name: France, CPI 1994-2019
parameters:
  zeta: 1.146856447623278
  nu: 0.00358039203970838
  menu_cost: 0.16562337066197777
  trend_inflation: 0.02
  discount_rate: 0.04
  elasticity: 6.0
  complementarity: 0.0
