"""The fast method: a nested Laplace approximation for any latent Gaussian model."""
