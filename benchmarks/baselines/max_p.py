"""spopt's max-p. Takes a layer, a field and its minimum, and prints the regions and seconds."""

import sys
import time

import geopandas
import libpysal
import numpy as np
from spopt.region import MaxPHeuristic

frame, field, minimum = geopandas.read_file(sys.argv[1]), sys.argv[2], float(sys.argv[3])
np.random.seed(1)  # noqa: NPY002
started = time.perf_counter()
links = libpysal.weights.Queen.from_dataframe(frame, use_index=False)
model = MaxPHeuristic(frame, links, [field], field, minimum, top_n=2)
model.solve()
print(model.p, f"{time.perf_counter() - started:.2f}")
