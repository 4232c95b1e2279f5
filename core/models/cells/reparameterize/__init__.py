"""The change of variable in the Stan program. It decides the speed, never the posterior."""
