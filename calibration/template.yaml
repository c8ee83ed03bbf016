# A moments file to copy and edit. The figures are those of french.yaml: replace every one with your own.
# Numbers may be written 0.0759, 7.59e-2, 7.59% or 0,0759.
# Source of your figures:

name: Template, with the figures for France

# Price changes per product. It is a rate, so 10.5% a month is 1.26 a year.
frequency: 10.5%
frequency_per: month    # year (the default), quarter, month or week

# Standard deviation of log price changes, leaving out prices that did not change.
# If you have the mean absolute change instead, call it mean_absolute. Delete this line and the kurtosis to fit only Calvo.
std: 7.59%

# Raw kurtosis of the same changes: 3 for a normal. Or give excess_kurtosis, which is 3 less.
# Delete this line to fit Golosov-Lucas.
kurtosis: 3.413

# Inflation per year in the sample that the moments come from. To study another rate, use --at-inflation.
trend_inflation: 2%

# Optional: another kind of firm than Calvo-plus. Give at most one.
# shape: 1              # random menu costs, whose hazard rises smoothly with the gap
# mean_absolute: ...    # beside std and kurtosis, it fits that shape
# products: 10          # a firm that resets this many prices at once

# Optional: the frequency at another rate of inflation. It is fitted in place of the kurtosis, and without it the
# model's frequency hardly moves with inflation. See us.yaml for an example.
# second_regime: {trend_inflation: ..., frequency: ...}
# free_share: 0.75      # of price changes; the slope hangs on it

# Optional: standard errors, in each moment's units. calibrate and irf then give intervals.
# standard_errors: {frequency: ..., std: ..., kurtosis: ...}

# Optional, with these defaults.
discount_rate: 4%       # of firms, per year
elasticity: 6           # of demand; it changes only the menu cost
complementarity: 0      # weight of the aggregate price in a firm's target price, below 1
