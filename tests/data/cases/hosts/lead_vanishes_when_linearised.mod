// A slip squares the forward term of Rotemberg's curve, so it has no first-order effect.
var dp out rate;
varexo e_rate;
parameters disc adjust elast;
disc = 0.99; adjust = 60; elast = 6;
model;
  adjust*dp*(dp - 1) = disc*adjust*dp(+1)*(dp(+1) - 1)^2 + (elast - 1)*(out^2 - 1);
  1/out = disc*rate/(dp(+1)*out(+1));
  rate = (dp(-1)^0.2*dp^1.5)*exp(e_rate)/disc;
end;
steady_state_model; dp = 1; out = 1; rate = 1/disc; end;
shocks; var e_rate; stderr 0.002; end;
stoch_simul(order=1, irf=12);
