// A textbook model. With --inflation tech --theta share, the natural rate's definition looks like a curve.
var dp gap rate neutral tech;
varexo e_tech;
parameters disc stick share risk;
disc = 0.99; stick = 0.75; share = 0.3; risk = 1;
model(linear);
  dp = disc*dp(+1) + (1 - stick)*(1 - disc*stick)/stick*2*gap;
  gap = gap(+1) - (rate - dp(+1) - neutral)/risk;
  rate = 1.5*dp;
  neutral = 2*risk/(1 + share + risk*(1 - share))*(tech(+1) - tech);
  tech = 0.9*tech(-1) + e_tech;
end;
shocks; var e_tech; stderr 0.01; end;
stoch_simul(order=1, irf=12);
