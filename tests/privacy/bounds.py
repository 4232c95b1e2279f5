"""How far a withheld count can range, by linear programming. The product's audit uses none."""

import numpy as np
from scipy import optimize, sparse


def ranges(counts, hidden, axes=None, limit=10):
    """Of each small count, for a reader who knows the sums along `axes`, and which are small."""
    cells, places = np.argwhere(hidden), np.arange(hidden.sum())
    lines = [
        np.unique(np.c_[np.delete(cells, axis, 1), 0 * places], axis=0, return_inverse=True)[1]
        for axis in (range(counts.ndim) if axes is None else axes)
    ]
    sums = sparse.vstack([sparse.csr_matrix((1 + 0 * places, (x.ravel(), places))) for x in lines])
    values = counts[hidden]
    bounds = [(0, limit - 1) if value < limit else (limit, None) for value in values]

    def least(cost):
        return optimize.linprog(cost, A_eq=sums, b_eq=sums @ values, bounds=bounds).fun

    picks = [1.0 * (places == k) for k in np.flatnonzero(values < limit)]
    return np.round([-least(-pick) - least(pick) for pick in picks], 6)
