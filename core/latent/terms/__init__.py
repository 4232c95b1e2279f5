"""The terms that add up to a linear predictor, and the priors of their effects."""
