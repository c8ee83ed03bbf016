// A quarterly model of the size and kind of Smets and Wouters (2007), with its Phillips curve in place. Names that end
// in f belong to the same economy with flexible prices and wages. The values are round numbers, not estimates.
//
//   mcnk swap whole_model.mod --moments french.yaml -o menu_costs.mod

var pi y r c invest k q rent use n w lambda mc piw
    yf rf cf investf kf qf rentf usef nf wf lambdaf
    a g risk tech v markup wage_markup
    dy dc dinvest dw pi_seen r_seen n_seen gap;
varexo e_r e_a e_g e_risk e_tech e_markup e_wage;
parameters beta habit sigma varphi alpha delta adjust idle invest_share theta iota kimball theta_w iota_w epsilon
  smoothing phi_pi phi_y rho_a rho_g rho_risk rho_tech rho_v rho_markup ma_markup trend_growth trend_pi;

beta = 0.995;
habit = 0.7;
sigma = 1.5;
varphi = 2;
alpha = 0.25;
delta = 0.025;
adjust = 5;
idle = 1;
invest_share = 0.2;
theta = 0.8;      // share of prices that stay fixed in a quarter
iota = 0.25;
kimball = 3;
theta_w = 0.75;
iota_w = 0.5;
epsilon = 4;
smoothing = 0.8;
phi_pi = 1.8;
phi_y = 0.1;
rho_a = 0.95;
rho_g = 0.95;
rho_risk = 0.3;
rho_tech = 0.7;
rho_v = 0.2;
rho_markup = 0.8;
ma_markup = 0.6;
trend_growth = 0.4;
trend_pi = 0.5;

model(linear);
  # slope = (1 - theta)*(1 - beta*theta)/(theta*(1 + kimball));
  # slope_w = (1 - theta_w)*(1 - beta*theta_w)/(theta_w*(1 + varphi*epsilon));
  # keep = beta*(1 - delta);

  [name = 'Price Phillips curve']
  pi = (beta*pi(+1) + iota*pi(-1) + slope*mc)/(1 + beta*iota) + markup;
  [name = 'Wage Phillips curve']
  piw - iota_w*pi(-1) = beta*(piw(+1) - iota_w*pi) + slope_w*(varphi*n - lambda - w) + wage_markup;
  w = w(-1) + piw - pi;
  lambda = -sigma*(c - habit*c(-1))/(1 - habit);
  lambda = lambda(+1) + r - pi(+1) + risk;
  invest = (invest(-1) + beta*invest(+1) + q/adjust)/(1 + beta) + tech;
  q = keep*q(+1) + (1 - keep)*rent(+1) - (r - pi(+1) + risk);
  k = (1 - delta)*k(-1) + delta*invest;
  use = idle*rent;
  y = a + alpha*(k(-1) + use) + (1 - alpha)*n;
  rent = w + n - k(-1) - use;
  mc = alpha*rent + (1 - alpha)*w - a;
  y = (0.8 - invest_share)*c + invest_share*invest + alpha*use + g;
  [name = 'Taylor rule']
  r = smoothing*r(-1) + (1 - smoothing)*(phi_pi*pi + phi_y*gap) + v;
  gap = y - yf;

  wf = varphi*nf - lambdaf;
  lambdaf = -sigma*(cf - habit*cf(-1))/(1 - habit);
  lambdaf = lambdaf(+1) + rf + risk;
  investf = (investf(-1) + beta*investf(+1) + qf/adjust)/(1 + beta) + tech;
  qf = keep*qf(+1) + (1 - keep)*rentf(+1) - (rf + risk);
  kf = (1 - delta)*kf(-1) + delta*investf;
  usef = idle*rentf;
  yf = a + alpha*(kf(-1) + usef) + (1 - alpha)*nf;
  rentf = wf + nf - kf(-1) - usef;
  a = alpha*rentf + (1 - alpha)*wf;
  yf = (0.8 - invest_share)*cf + invest_share*investf + alpha*usef + g;

  a = rho_a*a(-1) + e_a;
  g = rho_g*g(-1) + e_g;
  risk = rho_risk*risk(-1) + e_risk;
  tech = rho_tech*tech(-1) + e_tech;
  v = rho_v*v(-1) + e_r;
  markup = rho_markup*markup(-1) + e_markup - ma_markup*e_markup(-1);
  wage_markup = rho_markup*wage_markup(-1) + e_wage - ma_markup*e_wage(-1);

  // What is observed, in per cent.
  dy = y - y(-1) + trend_growth;
  dc = c - c(-1) + trend_growth;
  dinvest = invest - invest(-1) + trend_growth;
  dw = w - w(-1) + trend_growth;
  pi_seen = pi + trend_pi;
  r_seen = r + trend_pi + 100*(1/beta - 1);
  n_seen = n;
end;

shocks;
  var e_r; stderr 0.25;
  var e_a; stderr 0.5;
  var e_g; stderr 0.5;
  var e_risk; stderr 1;
  var e_tech; stderr 0.4;
  var e_markup; stderr 0.1;
  var e_wage; stderr 0.2;
end;

stoch_simul(order = 1, irf = 20, nograph) pi y r w;

// mcnk: period = quarter
// mcnk: inflation = pi
// mcnk: theta = theta
// mcnk: units = percent
