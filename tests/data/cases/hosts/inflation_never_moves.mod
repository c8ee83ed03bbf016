// Labour demand forces real marginal cost to zero, so no shock moves inflation.
var dp cost wage out hours tech;
varexo e_tech;
parameters disc stick;
disc = 0.99; stick = 0.75;
model(linear);
  dp = disc*dp(+1) + (1 - stick)*(1 - disc*stick)/stick*cost;
  cost = wage - tech;
  wage = out - hours;
  out = tech + hours;
  wage = 0.5*out + 2*hours;
  tech = 0.9*tech(-1) + e_tech;
end;
shocks; var e_tech; stderr 0.01; end;
stoch_simul(order=1, irf=12);
