"""What the log says of an area model."""

from __future__ import annotations

import numpy as np

from ...choices import Smoother
from ...errors import name_some
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.likelihoods.observations import ObservationModel
from .settings import AreaModel

_WIDEST_SPREAD = 0.4  # posterior sd of eta; benchmarks/fast_limits.py measures the gaps around it
_DRAWS_FOR_SPREAD = 500


def fast_cautions(eta: np.ndarray, informed: np.ndarray) -> tuple[str, ...]:
    """Wide posteriors are skewed, and there the upper ends of the intervals part from MCMC's."""
    spread = np.sqrt(eta[:, :_DRAWS_FOR_SPREAD].var(axis=1)[informed].mean())
    if spread <= _WIDEST_SPREAD:
        return ()
    return (
        "The fast method is rough here: there are so few cases that a typical area's estimate is "
        f"uncertain by a factor of {np.exp(1.96 * spread):.1f} either way, and the intervals' ends "
        "may be off. Use MCMC (METHOD=0) for numbers that you will publish.",
    )


def announce_data(
    graph: Graph, likelihood: ObservationModel, model: AreaModel, feedback: Feedback
) -> None:
    predicted = [graph.ids[area] for area in np.flatnonzero(~likelihood.informed)]
    if predicted:
        feedback.info(
            f"Areas with no data of their own are predicted from the rest "
            f"({len(predicted):,}): {name_some(predicted)}."
        )
    if not len(graph.edges) and model.smoother != Smoother.EXCHANGEABLE:
        feedback.warn(
            "No area has a neighbour, so each is smoothed towards the overall level alone. "
            "If the polygons should touch, build neighbours with a TOLERANCE."
        )
