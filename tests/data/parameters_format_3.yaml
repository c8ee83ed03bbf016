format: 3
name: Four kinds of firm
sectors:
- name: goods
  weight: 0.4
  parameters:
    zeta: 1.042270607056005
    nu: 0.003594753306254669
    menu_cost: 0.09272633217999593
    shape: 2.0
    trend_inflation: 0.02
    discount_rate: 0.04
    elasticity: 6.0
    complementarity: 0.0
    noise: 0.0
- name: services
  weight: 0.3
  parameters:
    zeta: 0.8474024635412423
    nu: 0.003600860611408014
    menu_cost: 0.058479177212451626
    shape: 0.860933451538524
    trend_inflation: 0.02
    discount_rate: 0.04
    elasticity: 6.0
    complementarity: 0.0
    noise: 0.0
- name: shops
  weight: 0.2
  parameters:
    products: 10.0
    nu: 0.0036293102999999994
    menu_cost: 0.28254646740490535
    trend_inflation: 0.0
    discount_rate: 0.04
    elasticity: 6.0
    complementarity: 0.0
- name: rents
  weight: 0.1
  parameters:
    zeta: 1.146856447623278
    nu: 0.00358039203970838
    menu_cost: 0.16562337066197777
    trend_inflation: 0.02
    discount_rate: 0.04
    elasticity: 6.0
    complementarity: 0.0
    noise: 0.0
