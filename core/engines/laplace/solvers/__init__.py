"""The linear algebra of a model's posterior where its likelihood is Gaussian."""
