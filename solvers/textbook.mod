// The basic New Keynesian model, quarterly, written from the equations of Gali (2015), "Monetary Policy,
// Inflation, and the Business Cycle", 2nd edition, chapter 3, with mcnk's block for its Phillips curve.
//
//   mcnk export --moments french.yaml --block-only --period quarter --inflation pi --marginal-cost Theta*mc -o block.mod
//
// Theta scales marginal cost for decreasing returns. The deleted equation was
//   pi = beta*pi(+1) + lambda*mc;
//
// mcnk: period = quarter
// mcnk: inflation = pi
// mcnk: marginal_cost = Theta*mc

var pi y y_gap i w n mc a z v;
varexo e_v e_a e_z;
parameters beta sigma varphi alpha epsilon theta Theta lambda phi_pi phi_y rho_v rho_a rho_z;

@#include "block.mod"

beta = 0.99;
sigma = 1;
varphi = 5;
alpha = 0.25;
epsilon = 9;
theta = 0.75;
Theta = (1 - alpha)/(1 - alpha + alpha*epsilon);
lambda = (1 - theta)*(1 - beta*theta)/theta*Theta;
phi_pi = 1.5;
phi_y = 0.125;
rho_v = 0.5;
rho_a = 0.9;
rho_z = 0.5;

model(linear);
  [name = 'Euler equation']
  y = y(+1) - (i - pi(+1) - (1 - rho_z)*z)/sigma;
  [name = 'Labour supply']
  w = sigma*y + varphi*n;
  [name = 'Production']
  y = a + (1 - alpha)*n;
  [name = 'Real marginal cost']
  mc = w - (y - n);
  [name = 'Output gap']
  y_gap = y - (1 + varphi)/(sigma*(1 - alpha) + varphi + alpha)*a;
  [name = 'Taylor rule']
  i = phi_pi*pi + phi_y*y + v;
  v = rho_v*v(-1) + e_v;
  a = rho_a*a(-1) + e_a;
  z = rho_z*z(-1) + e_z;
end;

shocks;
  var e_v; stderr 0.0025;
  var e_a; stderr 0.01;
  var e_z; stderr 0.005;
end;

stoch_simul(order = 1, irf = 20, nograph);
// mcnk: units = fraction
