"""Find a host's Phillips curve, put a block in its place, and check the result.

The host is the user's model, and the block is mcnk's pricing equations. The host's curve is made slack by adding a
free variable to it, the wedge, so that it no longer restricts inflation. A tie gives the block inflation and
marginal cost in the host's names. Theta is the share of prices that stay fixed in a period. An equation's position
is its index in the model.
"""
