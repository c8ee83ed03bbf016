@#for c in countries
p_@{c} = disc*p_@{c}(+1)
  + (1 - stick_@{c})*(1 - disc*stick_@{c})/stick_@{c}*2*y_@{c};
@#endfor
