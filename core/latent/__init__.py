"""The parts of a model, each written once, and each able to describe itself in words."""
