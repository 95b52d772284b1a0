"""Default run settings, shared by `gibbs.smooth` and the command line."""

QUANTILES = (0.5, 0.9)
PRIOR = "horseshoe"
ORDER = 1
CHAINS = 4
WARMUP = 1000
DRAWS = 1000
THIN = "auto"
SEED = 0
MODEL = "separate"
INTERVALS = "calibrated"
FDR = 0.05
BACKEND = "auto"
CHECKPOINT_EVERY = 60.0
SIGNIFICANT = 0.05  # the largest p-value at which a cluster is shown as real
