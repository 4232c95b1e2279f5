"""Several diseases on one map, their correlations, and Johnson's (2004) composite."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.stats import binom

from ..choices import Method, Smoother
from ..engines.job import Sampling
from ..errors import InputError, about, figure, name_some
from ..feedback import LOGGED, Feedback
from ..graph.graph import Graph
from ..latent.citations import JOHNSON
from ..latent.covariance import CovariancePrior, sds_and_correlations
from ..latent.description import said
from ..latent.priors import sd_prior
from ..latent.second_axis import OutcomeAxis
from ..posterior.chunks import by_chain
from ..posterior.posterior import Exhibit, Findings, Posterior, Quantity
from ..posterior.summary import describe
from ..tables.cases.area_counts import AreaData
from ..tables.counts import Counts
from ..tables.design import Design
from .area.data import as_expected, check_counts, read_smoothing
from .cells.data import CellCounts
from .cells.effects import CellEffects
from .cells.model import CellLevelModel
from .cells.settings import MOST_OUTCOMES, OutcomesModel
from .fit import Drawn, Results, fit
from .noise import MapsOfCounts

_HARDLY = np.log(1e-3)


def smooth_outcomes(
    graph: Graph,
    outcomes: Sequence[AreaData],
    *,
    weights: Sequence[float] = (),
    model: OutcomesModel = OutcomesModel(),  # noqa: B008
    method: Method = Method.AUTOMATIC,
    sampling: Sampling = Sampling(),  # noqa: B008
    feedback: Feedback = LOGGED,
) -> Posterior:
    """With no `weights`, the composite weights the outcomes by each area's expected cases."""
    return fit(Outcomes(graph, outcomes, weights, model, method, sampling, feedback), feedback)


def correlation_table(fitted: Posterior, level: float = 0.95) -> pd.DataFrame:
    """A row for each pair of outcomes."""
    return _correlations(fitted.parameters, fitted.settings["outcomes"], level)


class Outcomes(CellLevelModel):
    ID = "smooth_outcomes"
    axis: OutcomeAxis

    def __init__(
        self,
        graph: Graph,
        outcomes: Sequence[AreaData],
        weights: Sequence[float],
        settings: OutcomesModel,
        method: Method,
        sampling: Sampling,
        feedback: Feedback,
    ) -> None:
        names, self.weights = [x.observed.field for x in outcomes], np.array(weights, dtype=float)
        _check(names, self.weights, settings)
        expected = []
        for name, each in zip(names, outcomes):
            given = each.observed, each.exposure
            with about(f"Outcome '{name}'"):
                check_counts(graph.ids, *given, each.exposure_field, binomial=False)
            expected.append(
                as_expected(*given, each.has_expected, each.exposure_field, feedback)[0]
            )
        ends = ("values", "lower", "upper")
        counts = (np.concatenate([getattr(x.observed, end) for x in outcomes]) for end in ends)
        data = CellCounts(
            Counts(*counts, field=";".join(names)),  # type: ignore[misc]
            np.concatenate(expected),
            Design.empty(len(names) * graph.size),
        )
        smoothing = replace(read_smoothing(settings, feedback), sd_priors=())
        axis = OutcomeAxis(smoothing, _covariance_prior(len(names), settings))
        super().__init__(graph, data, names, axis, settings, method, sampling, feedback)

    def counts(self) -> MapsOfCounts:
        return MapsOfCounts.whole(self.likelihood, self.graph.ids, self.levels)

    def results(self, drawn: Drawn[CellEffects], feedback: Feedback) -> Results:
        effects, names = drawn.effects, self.levels
        found, pcheck, evidence = self.exponentiate(effects, np.arange(len(names)), feedback)
        (raw, status, events), expected = self.own_data(), self.by_level(self.data.exposure)
        risks = [
            Quantity(
                f"r{k + 1}",
                f"Relative risk of {name}",
                "ratio",
                by_chain(effects.eta[k], self.shape[0]),
                1.0,
                raw[k],
                status[k],
                expected[k],
                events=events[k],
                pcheck=pcheck[k],
                evidence=evidence[k],
            )
            for k, name in enumerate(names)
        ]
        parameters = {**found.parameters, **self._covariance(effects.hyperparameters["outcomes"])}
        weighted = (
            f"the weights {', '.join(map(figure, self.weights / self.weights.sum()))}"
            if len(self.weights)
            else "the area's expected cases of each as weights"
        )
        composite = f"The composite was the mean of an area's risks in each draw, with {weighted}."
        caption = (
            "Near 1, an area that is high in one outcome is high in the other. This is about "
            "places, and not about the same people having both."
        )
        table = _correlations(parameters, names, 0.95)
        pooled = None if len(self.weights) else evidence.sum(axis=0)
        composite_risk = replace(self._composite(effects.eta), evidence=pooled)
        return replace(
            found,
            quantities=(*risks, composite_risk),
            parameters=parameters,
            description=self.likelihood.describe(units="cells of area and outcome")
            + found.description
            + said(f"The outcomes were {', '.join(names)}.", composite, citing=(JOHNSON,)),
            settings={
                **found.settings,
                "outcomes": list(names),
                "composite_weights": self.weights.tolist(),
                "not_counts": ["cx"] * bool(len(self.weights)),
            },
            sd_priors=self.axis.prior.of_sds([f"sigma_{name}" for name in names]),
            findings=found.findings + self._shared_cases(),
            exhibits=(Exhibit("correlations", "Correlations between outcomes", caption, table),),
        )

    def _covariance(self, roots: np.ndarray) -> dict[str, np.ndarray]:
        sds, correlations = sds_and_correlations(roots)
        found = {f"sigma_{name}": sd for name, sd in zip(self.levels, sds.T)}
        found.update(
            {_pair(j, k): correlations[:, j, k] for j, k in combinations(range(len(sds.T)), 2)}
        )
        return {name: values.reshape(self.shape) for name, values in found.items()}

    def _composite(self, risks: np.ndarray) -> Quantity:
        (raw, status, events), expected = self.own_data(), self.by_level(self.data.exposure)
        due = np.nan_to_num(expected)
        usual = (self.weights if len(self.weights) else due.sum(axis=1))[:, None]
        # An area with an unknown expected count, or none at all, takes the whole map's mix.
        shares = np.where((expected.sum(axis=0) > 0) & (not len(self.weights)), due, usual)
        shares = shares / shares.sum(axis=0)
        draws = np.einsum("ka,kad->ad", shares.astype(np.float32), risks)
        known, exact = (
            (shares > 0) & (status != "predicted"),
            (shares == 0) | (status == "observed"),
        )
        return Quantity(
            "cx",
            "Composite relative risk",
            "ratio",
            by_chain(draws, self.shape[0]),
            1.0,
            np.where(shares > 0, shares * raw, 0).sum(axis=0),
            np.select(
                [exact.all(axis=0), known.any(axis=0)], ["observed", "censored"], "predicted"
            ),
            expected.sum(axis=0),
            events=np.where(known.any(axis=0), np.where(known, events, 0).sum(axis=0), np.nan),
        )

    def _shared_cases(self) -> Findings:
        """The model takes the counts for different cases. A part and its total are not."""
        counts, exact = (self.by_level(getattr(self.likelihood, x)) for x in ("counts", "exact"))
        pairs = []
        for j, k in combinations(range(len(counts)), 2):
            part, whole = sorted((j, k), key=lambda outcome: counts[outcome].sum())
            smaller, larger = counts[[part, whole]][:, exact[j] & exact[k]].round()
            both = smaller + larger
            # Of different cases, chance would make the smaller count the larger somewhere.
            never = binom.logcdf(both // 2, both, smaller.sum() / max(both.sum(), 1)).sum()
            if (smaller <= larger).all() and never < _HARDLY:
                pairs.append(f"{self.levels[part]}' and '{self.levels[whole]}")
        text = (
            f"In {name_some(pairs)}, the first count never passes the second. If it is a part of "
            "the second, its cases count twice, so the correlation is too high and the intervals "
            "too narrow. Give the part and the rest."
        )
        assumed = "The outcomes are taken to be different cases, and none a part of another."
        return Findings(cautions=(text,)) if pairs else Findings(assumptions=(assumed,))


def _pair(first: int, second: int) -> str:
    return f"correlation_r{first + 1}_r{second + 1}"


def _correlations(
    parameters: dict[str, np.ndarray], names: Sequence[str], level: float
) -> pd.DataFrame:
    pairs = list(combinations(range(len(names)), 2))
    draws = np.stack([parameters[_pair(*pair)] for pair in pairs], axis=2)
    table = pd.DataFrame([(names[j], names[k]) for j, k in pairs], columns=["first", "second"])
    found = describe(draws, level)[["med", "lo", "hi", "mean", "sd"]]
    return table.join(found).assign(pabove=(draws > 0).mean(axis=(0, 1)))


def _covariance_prior(size: int, settings: OutcomesModel) -> CovariancePrior:
    if settings.wishart:
        return CovariancePrior(size, True, scale=settings.wishart[0], dof=settings.wishart[1])
    prior = sd_prior(settings.prior_sd)
    if not prior.text.startswith("exponential"):
        raise InputError("For several outcomes, PRIOR_SD must be exponential(rate).")
    return CovariancePrior(size, sd_rate=prior.terms[1])


def _check(names: Sequence[str], weights: np.ndarray, settings: OutcomesModel) -> None:
    if not 2 <= len(names) <= MOST_OUTCOMES or len(set(names)) < len(names):
        raise InputError(
            f"OBSERVED needs 2 to {MOST_OUTCOMES} different fields, and has {name_some(names, 12)}."
        )
    usable = len(weights) == len(names) and 0 < weights.sum() < np.inf and (weights >= 0).all()
    if len(weights) and not usable:
        raise InputError(
            f"COMPOSITE_WEIGHTS needs a number for each of the {len(names)} outcomes, such as "
            f"{';'.join('1' * len(names))}. None may be negative, and not all zero."
        )
    if settings.smoother == Smoother.BYM:
        raise InputError("BYM has no form for several outcomes here. Choose BYM2 as MODEL.")
