"""Stan, and the Laplace approximation. Neither knows any model."""
