"""The weakly informative priors that the models share. Dialogs import this without numpy."""

INTERCEPT_SD = 5.0
COEFFICIENT_SD = 2.5  # per standard deviation of a covariate, and per level of a factor
SD_RATE = 4.6  # of an exponential prior: an sd above 1 has a chance of 1%
LKJ_SHAPE = 2.0
