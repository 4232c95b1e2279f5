"""How the data depend on the linear predictor."""
