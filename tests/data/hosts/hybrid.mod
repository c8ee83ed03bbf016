// Rule-of-thumb firms, as in Gali and Gertler (1999).
var p gap v;
varexo e;
parameters disc stick thumb;
disc = 0.99; stick = 0.75; thumb = 0.3;
model(linear);
# total = stick + thumb*(1 - stick*(1 - disc));
total*p = disc*stick*p(+1) + thumb*p(-1) + (1 - thumb)*(1 - stick)*(1 - disc*stick)*2*gap;
gap = gap(+1) - (1.5*p + v - p(+1));
v = 0.5*v(-1) + e;
end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=12, nograph, noprint);
