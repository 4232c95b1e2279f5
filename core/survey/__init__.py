"""Import paths that scripts rely on. The code is in `surveys` and `models`."""
