"""The fast method where areas have a second axis: periods, ages or outcomes."""
