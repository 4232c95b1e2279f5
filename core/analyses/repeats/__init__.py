"""One run that makes several results: how it is split, run on all cores, and put together."""
