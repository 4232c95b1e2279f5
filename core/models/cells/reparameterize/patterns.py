"""The smooth patterns of a field, which are far wider than any one area given its neighbours.

NUTS would cross them slowly. So each column is stretched along them, by less the more its data say.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ....engines.laplace.solvers.field import Maps
from ....latent.terms.smoothers import AreaField
from ...area.reparameterize.stretch import leading_directions

HUGE = 20_000  # effects; steps are then dear, and their number is capped
_USUAL, _MOST, _AREAS_FOR_EACH = 48, 96, 4
_AREAS_FOR_MOST = 2400  # on a larger map, even the most patterns leave slow ones behind
_STRETCH = 0.4  # the precision that a pattern is raised to, where a lone area's is 1


def tree_depth(areas: int) -> int:
    """The cap for a huge model. NUTS often misses its U-turn there, and doubles for nothing."""
    return 5 if areas <= _AREAS_FOR_MOST else 6


class Patterns:
    def __init__(
        self,
        field: AreaField,
        spatial: float,
        own_share: np.ndarray,
        field_variance: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """`own_share` is the data's share of each value's precision, as (columns, areas)."""
        areas = own_share.shape[1]
        prior = Maps(field).prior(spatial)
        most = _MOST if own_share.size >= HUGE and areas <= _AREAS_FOR_MOST else _USUAL
        count = min(most, areas // _AREAS_FOR_EACH) * bool(len(field.car.graph.edges))
        self.directions = np.zeros((areas, 0))
        if count:
            self.directions = leading_directions(prior, count + 8, rng)[1][:, -count:]
        phi = prior.phi_conditional_sd()[:, None] * self.directions
        levels = np.zeros((len(field.sizes), count))
        np.add.at(levels, field.group, phi / field.sizes[field.group, None])
        together = (phi * (field.car.laplacian @ phi)).sum(axis=0) + field.has_level @ levels**2
        share = np.minimum(own_share @ self.directions**2, 0.999)
        of_data = share / (1 - share) / field_variance[:, None]
        # Terms of the precision: independent, of the data, area by area, and of the whole pattern.
        terms = (phi**2).sum(axis=0), of_data, field.degree @ phi**2, np.maximum(together, 1e-9)
        self.unit = prior.phi_conditional_sd()
        self.terms = np.stack(np.broadcast_arrays(*terms))

    def widening(self, spatial: float, field_sd: np.ndarray) -> np.ndarray:
        """(columns, patterns): the factor along each."""
        independent, of_data, alone, together = self.terms
        shared = (1 - spatial) * independent + field_sd**2 * of_data
        return np.sqrt(1 + _STRETCH * (shared + spatial * alone) / (shared + spatial * together))

    def widened(self, raw: np.ndarray, spatial: float, field_sd: np.ndarray) -> np.ndarray:
        widening = self.widening(spatial, field_sd)
        return raw + ((widening - 1) * (raw @ self.directions)) @ self.directions.T

    def stan_data(self) -> dict[str, Any]:
        _, columns, count = self.terms.shape
        return {
            "J": count,
            "patterns": self.directions,
            "pattern_terms": self.terms.reshape(4, -1).T,
            "pattern_column": np.repeat(np.arange(columns), count) + 1,
            "stretch": _STRETCH,
        }
