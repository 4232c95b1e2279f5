"""The models. Each is made of the parts in `latent`, and fitted by `fit`."""
