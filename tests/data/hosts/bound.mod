// A lower bound under OccBin.
var p gap r wish v;
varexo e;
parameters disc stick floor_r;
disc = 0.99; stick = 0.75; floor_r = -0.01;
model;
p = disc*p(+1) + (1 - stick)*(1 - disc*stick)/stick*0.5*gap;
gap = gap(+1) - (r - p(+1)) + v;
wish = 1.5*p + 0.125*gap;
[name = 'rule', relax = 'zlb'] r = wish;
[name = 'rule', bind = 'zlb'] r = floor_r;
v = 0.5*v(-1) + e;
end;
occbin_constraints; name 'zlb'; bind wish <= floor_r; relax wish > floor_r; end;
steady;
shocks(surprise); var e; periods 1; values -0.025; end;
occbin_setup;
occbin_solver(simul_periods=30, simul_check_ahead_periods=60);
