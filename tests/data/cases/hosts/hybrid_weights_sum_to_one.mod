// A hybrid curve with only a slope, and a cost-push shock.
var dp gap rate;
varexo e_push e_demand;
parameters back slope;
back = 0.45; slope = 0.1;
model(linear);
  dp = back*dp(-1) + (1 - back)*dp(+1) + slope*gap + e_push;
  gap = gap(+1) - (rate - dp(+1)) + e_demand;
  rate = 1.8*dp + 0.5*gap;
end;
shocks; var e_push; stderr 0.01; var e_demand; stderr 0.01; end;
stoch_simul(order=1, irf=12);
