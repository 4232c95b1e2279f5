"""An effect in each cell of an area and a second axis: periods, ages or outcomes."""
