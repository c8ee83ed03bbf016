// A quarterly economy in levels with 2% yearly trend inflation, whose only linear part is mcnk's block. The
// households and firms are those of Gali (2015, chapter 3) with constant returns.
//
//   mcnk export --moments french.yaml --block-only --period quarter --inflation "log(Pi/steady_state(Pi))"
//     --marginal-cost "log(mc/steady_state(mc))" -o block.mod
//
// The block is a first-order approximation, so solve the model to first order. The deleted equation was
//   log(Pi/Pi_bar) = beta*log(Pi(+1)/Pi_bar) + (1 - theta)*(1 - beta*theta)/theta*log(mc/steady_state(mc));

var Y N w mc Pi R A v;
varexo e_v e_a;
parameters beta sigma varphi epsilon theta Pi_bar phi_pi phi_y rho_v rho_a;

@#include "block.mod"

beta = 0.99;
sigma = 1;
varphi = 5;
epsilon = 6;
theta = 0.75;
Pi_bar = exp(0.02/4);
phi_pi = 1.5;
phi_y = 0.125;
rho_v = 0.5;
rho_a = 0.9;

model;
  [name = 'Euler equation']
  1 = beta*R/Pi(+1)*(Y(+1)/Y)^(-sigma);
  [name = 'Labour supply']
  w = Y^sigma*N^varphi;
  [name = 'Production']
  Y = A*N;
  [name = 'Real marginal cost']
  mc = w/A;
  [name = 'Taylor rule']
  R = Pi_bar/beta*(Pi/Pi_bar)^phi_pi*(Y/steady_state(Y))^phi_y*exp(v);
  log(A) = rho_a*log(A(-1)) + e_a;
  v = rho_v*v(-1) + e_v;
end;

// The block works in deviations, so the host must state the steady state's markup itself.
steady_state_model;
  A = 1;
  v = 0;
  Pi = Pi_bar;
  R = Pi_bar/beta;
  mc = (epsilon - 1)/epsilon;
  w = mc;
  N = mc^(1/(sigma + varphi));
  Y = N;
end;

shocks;
  var e_v; stderr 0.0025;
  var e_a; stderr 0.01;
end;

steady;
stoch_simul(order = 1, irf = 20, nograph);

// mcnk: period = quarter
// mcnk: inflation = log(Pi/steady_state(Pi))
// mcnk: marginal_cost = log(mc/steady_state(mc))
// mcnk: units = fraction
