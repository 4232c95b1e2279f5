"""Survey input, direct estimates, post-stratification and validation."""
