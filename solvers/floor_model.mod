// The quarterly economy of `mcnk target`: the four-equation model, with a rule that smooths its own unconstrained value.
// The values are chosen, not estimated. The rate r leaves the wanted one only at a floor.
//
// mcnk: period = quarter
// mcnk: units = fraction
// mcnk: inflation = pinf
// mcnk: theta = theta
// mcnk: instrument = r
// mcnk: rule = rate

var pinf y r wanted mc z_demand z_cost z_monetary;
varexo e_demand e_cost e_monetary;
parameters beta theta sigma alpha phi_pi phi_y smoothing rho_demand rho_cost rho_monetary std_demand std_cost std_monetary;

beta = exp(-0.01);
theta = 0.75;
sigma = 1;
alpha = 1;
phi_pi = 1.5;
phi_y = 0.25;
smoothing = 0.8;
rho_demand = 0.9;
rho_cost = 0.5;
rho_monetary = 0;
std_demand = 0.003;
std_cost = 0.02;
std_monetary = 0.001;

model(linear);
  pinf = beta*pinf(+1) + (1 - theta)*(1 - beta*theta)/theta*mc;
  mc = alpha*y + z_cost;
  sigma*y = sigma*y(+1) - r + pinf(+1) + z_demand;
  wanted = smoothing*wanted(-1) + (1 - smoothing)*(phi_pi*pinf + phi_y*y) + z_monetary;
  [name = 'rate']
  r = wanted;
  z_demand = rho_demand*z_demand(-1) + e_demand;
  z_cost = rho_cost*z_cost(-1) + e_cost;
  z_monetary = rho_monetary*z_monetary(-1) + e_monetary;
end;

shocks;
  var e_demand; stderr std_demand;
  var e_cost; stderr std_cost;
  var e_monetary; stderr std_monetary;
end;

stoch_simul(order = 1, irf = 24, nograph) pinf y r;
