// The curve is nowhere written: there are only the price level and the reset price.
var p reset infl gap v;
varexo e;
parameters disc stick;
disc = 0.99; stick = 0.75;
model(linear);
reset = (1 - disc*stick)*(2*gap + p) + disc*stick*reset(+1);
p = stick*p(-1) + (1 - stick)*reset;
infl = p - p(-1);
gap = gap(+1) - (1.5*infl + v - infl(+1));
v = 0.5*v(-1) + e;
end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=12, nograph, noprint);
