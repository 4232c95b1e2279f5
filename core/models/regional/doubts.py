"""Reasons to doubt a fit of survey_prevalence."""

from __future__ import annotations

import numpy as np

from ...choices import Priors
from ...engines.job import Run
from ...errors import name_some
from ...latent.priors import sd_prior
from ...posterior.posterior import Findings
from ..checks import binding_priors, spatial_confounding
from .criteria import Fitted
from .data import PersonTotals, Terms
from .effects import Draws
from .priors import FIELD_SD_RATE
from .settings import Link

_NEAR_ONE = 0.9
_NO_GEOGRAPHY = (
    "This model has no geography, so every region's residual is exactly 1. The raw field shows how "
    "far each region is from what its people alone would suggest."
)


def find_doubts(terms: Terms, totals: PersonTotals, fitted: Fitted, drawn: Draws) -> Findings:
    findings = Findings(cautions=_cautions(terms, totals, fitted, drawn.run))
    if not terms.has_geography:
        return findings + Findings(cautions=(_NO_GEOGRAPHY,))
    if terms.model.priors == Priors.WEAKLY_INFORMATIVE:
        prior = sd_prior(f"exponential({FIELD_SD_RATE})")
        sds = {x: (draws, prior) for x, draws in drawn.parameters.items() if x.startswith("sigma")}
        findings += binding_priors(sds, "Compare with the published priors (PRIORS).")
    design, region = terms.places.design, terms.places.region
    slopes = [np.moveaxis(drawn.effects[..., 1 + k], 0, -1) for k in range(len(design.names))]
    return findings + spatial_confounding(terms.graph, design.names, design.values, slopes, region)


def _cautions(terms: Terms, totals: PersonTotals, fitted: Fitted, run: Run) -> tuple[str, ...]:
    found = []
    if terms.model.link == Link.LOG and (fitted.highest > _NEAR_ONE or run.divergences):
        found.append(
            f"Fitted probabilities reach {fitted.highest:.2f}. The log link cannot pass 1, and "
            "samples badly where some draws come near it: for a common outcome or a small survey, "
            "choose the logit link (LINK)."
        )
    split, splits = terms.codes(totals.cells, "split"), terms.levels("split")
    for number, variable in enumerate(terms.variables):
        size = len(variable.levels)
        cases = np.bincount(
            split * size + totals.cells[:, number], totals.cases, len(splits) * size
        )
        bare = [
            variable.levels[k % size] + (f" ({splits[k // size]})" if len(splits) > 1 else "")
            for k in np.flatnonzero(cases == 0)
        ]
        if bare and variable.role in ("group", "factor"):
            found.append(
                f"No respondent is a case where '{variable.field}' is {name_some(bare)}, so the "
                "estimates there rest on the prior. Merge levels with RECODE."
            )
    return tuple(found)
