// The slope has a slip: (1 - disc) for (1 - stick). Natural output is inside the slope.
var dp out natural rate;
varexo e_natural e_rate;
parameters disc stick slope;
disc = 0.99; stick = 0.6;
slope = 20*(1 - disc)*(1 - disc*stick)/stick;
model(linear);
  dp = disc*dp(+1) + slope*(out - natural);
  out = out(+1) - (rate - dp(+1));
  rate = 1.5*dp + e_rate;
  natural = 0.8*natural(-1) + e_natural;
end;
shocks; var e_natural; stderr 0.01; var e_rate; stderr 0.002; end;
stoch_simul(order=1, irf=12);
