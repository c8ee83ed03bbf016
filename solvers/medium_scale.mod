// A quarterly model with habits, investment costs, sticky wages, indexation and rate smoothing, in the manner
// of Smets and Wouters (2007), with mcnk's block for its price Phillips curve. Its parameter values are round
// numbers for illustration, not estimates.
//
//   mcnk export --moments french.yaml --block-only --period quarter --inflation "pi - iota*pi(-1)"
//     --marginal-cost "(mc + markup)/(1 + kimball)" -o block.mod
//
// The deleted equation was
//   pi - iota*pi(-1) = beta*(pi(+1) - iota*pi) + (1 - theta)*(1 - beta*theta)/theta*(mc + markup)/(1 + kimball);
//
// mcnk: period = quarter
// mcnk: inflation = pi - iota*pi(-1)
// mcnk: marginal_cost = (mc + markup)/(1 + kimball)

var y c invest k q F n w piw lambda mc pi r pi_year a markup;
varexo e_r e_a e_markup;
parameters beta habit sigma varphi alpha delta adjust invest_share theta iota kimball theta_w iota_w epsilon
  smoothing phi_pi phi_y rho_a rho_markup ma_markup;

@#include "block.mod"

beta = 0.99;
habit = 0.7;
sigma = 1.5;
varphi = 2;
alpha = 0.3;
delta = 0.025;
adjust = 5;
invest_share = 0.2;
theta = 0.7;
iota = 0.25;
kimball = 3;
theta_w = 0.75;
iota_w = 0.5;
epsilon = 4;      // elasticity between kinds of labour
smoothing = 0.8;
phi_pi = 1.8;
phi_y = 0.1;
rho_a = 0.9;
rho_markup = 0.8;
ma_markup = 0.5;

model(linear);
  # slope_w = (1 - theta_w)*(1 - beta*theta_w)/(theta_w*(1 + varphi*epsilon));
  [name = 'Marginal utility']
  lambda = -sigma*(c - habit*c(-1))/(1 - habit);
  [name = 'Euler equation']
  lambda = lambda(+1) + r - pi(+1);
  [name = 'Investment']
  invest = (invest(-1) + beta*invest(+1) + q/adjust)/(1 + beta);
  [name = 'Value of capital']
  q = beta*(1 - delta)*q(+1) + (1 - beta*(1 - delta))*F(+1) - (r - pi(+1));
  [name = 'Capital']
  k = (1 - delta)*k(-1) + delta*invest;
  [name = 'Production']
  y = a + alpha*k(-1) + (1 - alpha)*n;
  [name = 'Rental rate']
  F = w + n - k(-1);
  [name = 'Real marginal cost']
  mc = alpha*F + (1 - alpha)*w - a;
  [name = 'Wage Phillips curve']
  piw - iota_w*pi(-1) = beta*(piw(+1) - iota_w*pi) + slope_w*(varphi*n - lambda - w);
  [name = 'Real wage']
  w = w(-1) + piw - pi;
  [name = 'Resources']
  y = (1 - invest_share)*c + invest_share*invest;
  [name = 'Inflation over the year']
  pi_year = pi + pi(-1) + pi(-2) + pi(-3);
  [name = 'Taylor rule']
  r = smoothing*r(-1) + (1 - smoothing)*(phi_pi*(pi(+2) + pi_year)/5 + phi_y*y) + e_r;
  a = rho_a*a(-1) + e_a;
  markup = rho_markup*markup(-1) + e_markup - ma_markup*e_markup(-1);
end;

shocks;
  var e_r; stderr 0.0025;
  var e_a; stderr 0.005;
  var e_markup = 0.05^2;
end;

stoch_simul(order = 1, irf = 20, nograph);

// mcnk: units = fraction
