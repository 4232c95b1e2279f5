"""A run on frames, for the library and for the steps and repeats of other runs."""
