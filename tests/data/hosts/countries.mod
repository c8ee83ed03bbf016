// Two countries in a monetary union, by a loop in an included file.
@#define countries = ["north", "south"]
var r v terms;
varexo e;
parameters disc;
@#for c in countries
var p_@{c} y_@{c};
parameters stick_@{c};
@#endfor
disc = 0.99; stick_north = 0.8; stick_south = 0.7;
model(linear);
@#include "countries_pricing.mod"
y_north = y_north(+1) - (r - p_north(+1));
y_south = y_north + terms;
terms = terms(-1) + p_north - p_south;
r = 0.75*(p_north + p_south) + v;
v = 0.5*v(-1) + e;
end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=12, nograph, noprint);
