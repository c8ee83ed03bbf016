"""Questions that solve a model many times: a block's accuracy, the best rule, policies compared, sweeps."""
