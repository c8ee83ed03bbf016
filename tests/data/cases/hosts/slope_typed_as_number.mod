// The slope is Calvo's at stick = 0.75, typed as a number; stick itself enters only price dispersion.
var dp gap rate spread;
varexo e_rate;
parameters disc stick slope;
disc = 0.99; stick = 0.75; slope = 0.0858333;
model;
  dp - 1 = disc*(dp(+1) - 1) + slope*2*gap;
  gap = gap(+1) - (rate - log(dp(+1)));
  rate = 1.5*log(dp) + e_rate;
  spread = 1 - stick + stick*dp^6*spread(-1);
end;
steady_state_model; dp = 1; gap = 0; rate = 0; spread = 1; end;
shocks; var e_rate; stderr 0.002; end;
stoch_simul(order=1, irf=12);
