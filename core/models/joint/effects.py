"""Draws of the joint model's effects, and the log odds and probabilities that follow from them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...choices import Method, Parts, Priors
from ...engines.job import Run, Sampling
from ...engines.laplace.approximation import Approximation
from ...engines.laplace.draws import blocks, collect
from ...engines.laplace.solvers.cholesky import CholeskySolver
from ...feedback import LOGGED, Feedback
from ...latent.covariance import sds_and_correlations
from ...latent.hyperparameters import Values
from ...latent.terms.series import walk_basis
from ...posterior.chunks import column_blocks
from ..methods import Program, draw_by
from .data import JointData
from .latent import latent_model
from .reparameterize.job import stan_job
from .reparameterize.preconditioner import Preconditioner, find_preconditioner
from .reparameterize.raw_field import RawField

_BLOCK_VALUES = 500_000
_AREAS_AT_ONCE = 64
Loadings = tuple[np.ndarray, ...]  # of the areas, and of the regions


@dataclass(frozen=True, eq=False)
class Effects:
    """Each array begins with (chains, draws). J counts the categories besides the reference."""

    coefficients: np.ndarray  # (terms, J): intercept, indicators, standardised covariates
    waves: np.ndarray  # (ages - 1, J)
    walk_sd: np.ndarray  # (J,)
    walk_correlation: np.ndarray  # (J, J)
    area_loading: np.ndarray  # (J,) lambda
    area_factor: np.ndarray  # (areas,) v
    region_loading: np.ndarray  # (J,) kappa
    region_factor: np.ndarray  # (regions,) u
    own_sd: np.ndarray  # (own effects,)
    own: np.ndarray  # (areas, J); no areas where the model has no own effects


class LogOdds:
    """A log odds is an area's term plus a person's. Draws are numbered chain after chain."""

    def __init__(
        self,
        data: JointData,
        effects: Effects,
        loadings: Loadings | None = None,
        curve_sds: Values | None = None,
    ) -> None:
        """The fast method's effects have the loadings of its few nodes, so others are reported."""
        self._data, self.effects = data, effects
        self.curve_sds = curve_sds or {}
        self.loadings = loadings or (effects.area_loading, effects.region_loading)
        self.shape = effects.coefficients.shape[:2]
        self.draws = self.shape[0] * self.shape[1]

        def flat(values: np.ndarray) -> np.ndarray:
            return values.reshape(self.draws, *values.shape[2:]).astype(np.float32, copy=False)

        def by_category(values: np.ndarray) -> np.ndarray:
            """With the categories first, and zeros for the reference."""
            return np.insert(np.moveaxis(flat(values), -1, 0), data.reference, 0, axis=0)

        person, area = np.split(effects.coefficients, [1 + len(data.person_terms)], axis=2)
        self._person = by_category(np.concatenate([person, effects.waves], axis=2))
        self._slopes = by_category(area)
        self._area_loading = by_category(effects.area_loading)[:, :, None]
        self._region_loading = by_category(effects.region_loading)[:, :, None]
        self._area_factor = flat(effects.area_factor)
        self._region_factor = flat(effects.region_factor)
        self._own = effects.own.reshape(self.draws, *effects.own.shape[2:])

    def composite(
        self, areas: np.ndarray, draws: slice = slice(None), categories: slice = slice(None)
    ) -> np.ndarray:
        """(categories, draws, areas): lambda v + kappa u, and the own effects."""
        values = self._area_loading[categories, draws] * self._area_factor[draws][:, areas]
        if self._data.regions:
            regional = self._region_factor[draws][:, self._data.region_of_area[areas]]
            values += self._region_loading[categories, draws] * regional
        if self._own.size:
            for row, category in zip(values, np.arange(len(self._person))[categories]):
                if category != self._data.reference:
                    row += self._own[draws, areas, category - (category > self._data.reference)]
        return values

    def of_areas(self, areas: np.ndarray, draws: slice = slice(None)) -> np.ndarray:
        """(categories, draws, areas): the composite effect and the covariates' term."""
        design = self._data.area_design[areas].astype(np.float32)
        return self.composite(areas, draws) + self._slopes[:, draws] @ design.T

    def of_people(self, people: np.ndarray, draws: slice = slice(None)) -> np.ndarray:
        """(categories, draws, people), with the intercept."""
        return self._person[:, draws] @ self._data.person_design(people).T.astype(np.float32)

    def of_reference_person(self) -> np.ndarray:
        """(categories, draws, 1): the first level of each factor, and no age effect."""
        return self._person[:, :, :1]

    def weighted_sums(
        self, areas: np.ndarray, people: np.ndarray, weights: np.ndarray, feedback: Feedback
    ) -> np.ndarray:
        """(categories, draws, areas): probability times weight, summed over kinds of person.

        The odds factorise, so this is two matrix products around one division.
        """
        weights = np.broadcast_to(weights.astype(np.float32), (len(areas), len(people)))
        sums = np.empty((len(self._person), self.draws, len(areas)), dtype=np.float32)
        area_step = int(np.clip(_BLOCK_VALUES // max(len(people), 1), 1, max(len(areas), 1)))
        draw_step = max(_BLOCK_VALUES // (area_step * max(len(people), len(sums))), 1)
        for first in range(0, self.draws, draw_step):
            draws = slice(first, first + draw_step)
            of_person = np.moveaxis(np.exp(self.of_people(people, draws)), 0, 1).copy()
            for start in range(0, len(areas), area_step):
                feedback.step(first / self.draws)
                some = slice(start, start + area_step)
                of_area = np.moveaxis(np.exp(self.of_areas(areas[some], draws)), 0, 2).copy()
                shares = of_area @ of_person
                np.divide(weights[some], shares, out=shares)
                of_area *= shares @ of_person.swapaxes(1, 2)
                sums[:, draws, some] = np.moveaxis(of_area, 2, 0)
        return sums

    def chances(self, cell: np.ndarray, category: np.ndarray) -> Iterator[np.ndarray]:
        """(pairs, draws) in blocks, for pairs of a cell and a category in the order of areas."""
        data = self._data
        area, person = data.cell_area[cell], data.cell_person[cell]
        design = data.person_design(data.people).astype(np.float32)
        person_effects = self._person.swapaxes(1, 2).copy()
        for first in range(0, data.graph.size, _AREAS_AT_ONCE):
            areas = np.arange(first, min(first + _AREAS_AT_ONCE, data.graph.size))
            of_area = np.exp(self.of_areas(areas).swapaxes(1, 2), order="C")
            low, high = np.searchsorted(area, [areas[0], areas[-1] + 1])
            for block in column_blocks(high - low, self.draws):
                some = slice(low + block.start, low + block.stop)
                odds = np.exp(design[person[some]] @ person_effects)
                odds *= of_area[:, area[some] - first]
                yield odds[category[some], np.arange(odds.shape[1])] / odds.sum(axis=0)


def mcmc_seconds(data: JointData) -> float:
    return len(data.others) * (0.001 * len(data.totals) + 0.045 * data.graph.size)


def draw_effects(
    data: JointData,
    parts: Parts,
    priors: Priors,
    method: Method,
    sampling: Sampling,
    feedback: Feedback = LOGGED,
) -> tuple[LogOdds, Run]:
    def solver(part: Feedback) -> CholeskySolver:
        return CholeskySolver(latent_model(data, parts, priors), part)

    def program(fit: Approximation, sampling: Sampling, part: Feedback) -> Program[LogOdds]:
        field, rng = RawField(data.graph, parts), np.random.default_rng([sampling.seed, 1])
        preconditioner = find_preconditioner(data, field, fit, rng, part)
        job = stan_job(data, field, preconditioner, priors, sampling)
        return job, lambda drawn, _: LogOdds(
            data,
            _derive(data, field, preconditioner, drawn.values),
            None,
            preconditioner.curves.given(drawn.values),
        )

    return draw_by(
        method, solver, partial(_fast, data, sampling.chains), program, sampling, feedback
    )


def _fast(
    data: JointData,
    chains: int,
    fit: Approximation,
    count: int,
    rng: np.random.Generator,
    feedback: Feedback,
) -> LogOdds:
    categories, to_waves = (
        len(data.others),
        np.linalg.pinv(walk_basis(data.waves + 1)) if data.waves else None,
    )

    def as_effects(given: Values, drawn: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        size = drawn["area"].shape[2]
        none = np.zeros((0, categories, size), np.float32)
        found = {
            "coefficients": drawn["coefficients"],
            "own": drawn.get("own", none).astype(np.float16),
        }
        found["waves"] = none if to_waves is None else np.tensordot(to_waves, drawn["walk"], 1)
        for name in ("area", "region"):
            loading = given.get(name, np.zeros(categories)).astype(np.float32)
            found[f"{name}_loading"] = np.repeat(loading[:, None], size, axis=1)
            found[f"{name}_factor"] = loading @ drawn.get(name, none) / (loading @ loading)
        return found

    def by_chain(values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values).reshape(chains, count // chains, *values.shape[1:])

    drawn = blocks(fit, [term.name for term in fit.model.terms], count, rng, feedback)
    joined = collect((as_effects(*each) for each in drawn), count, feedback, rng)
    found = {name: by_chain(np.moveaxis(values, -1, 0)) for name, values in joined.items()}
    given = {name: by_chain(values) for name, values in fit.hyperparameters(count, rng).items()}
    loadings, shape = [], found["area_factor"].shape[:2]
    for name in ("area", "region"):
        paired, others = found[f"{name}_loading"], given.get(name, found[f"{name}_loading"])
        sign, of_others = np.split(_one_sign(np.vstack([paired, others]), data.respondent), 2)
        found[f"{name}_loading"], found[f"{name}_factor"] = (
            sign * paired,
            sign * found[f"{name}_factor"],
        )
        loadings.append(of_others * others)
    walk = sds_and_correlations(given.get("walk", np.zeros((*shape, 0, 0))))
    own_sd = given.get("own", np.zeros((*shape, 0)))
    effects = Effects(**found, walk_sd=walk[0], walk_correlation=walk[1], own_sd=own_sd)
    return LogOdds(
        data, effects, tuple(loadings), {x: given[x] for x in data.curves.hyperparameters}
    )


def _derive(
    data: JointData,
    field: RawField,
    preconditioner: Preconditioner,
    values: Mapping[str, np.ndarray],
) -> Effects:
    area_factor = np.array([field.centre(chain.T).T for chain in values["x"]], dtype=np.float32)
    shape, categories = area_factor.shape[:2], len(data.others)
    if data.regions:
        region_factor = values["region_normal"] @ preconditioner.region_basis.T
    else:
        region_factor = np.zeros((*shape, 0))
    area_sign, region_sign = (
        _one_sign(values[name], data.respondent) for name in ("lambda", "kappa")
    )
    place = preconditioner.stan_data["walk_place"] - 1
    root = values["walk_correlation"][:, :, place] if data.waves else np.zeros((*shape, 0, 0))
    return Effects(
        coefficients=values["coefficients"],
        waves=values["waves"] if data.waves else np.zeros((*shape, 0, categories)),
        walk_sd=values["walk_sd"][:, :, place] if data.waves else np.zeros((*shape, 0)),
        walk_correlation=root @ root.swapaxes(-1, -2),
        area_loading=area_sign * values["lambda"],
        area_factor=area_sign * area_factor,
        region_loading=region_sign * values["kappa"],
        region_factor=region_sign * region_factor,
        own_sd=values.get("own_sd", np.zeros((*shape, 0))),
        # Half precision is far inside the Monte Carlo error, and halves the saved fit.
        own=values.get("own", np.zeros((*shape, 0, categories))).astype(np.float16),
    )


def _one_sign(loading: np.ndarray, respondent: np.ndarray) -> np.ndarray:
    """The sign, draw by draw, that turns a loading towards the axis of all its draws.

    A factor and its loading can both be negated with no change in fit. The axis is the one best
    known from the data, and points so that its largest loading is positive.
    """
    root = np.linalg.cholesky(respondent)
    whitened = loading.reshape(-1, loading.shape[-1]) @ root
    axis = np.linalg.eigh(whitened.T @ whitened)[1][:, -1]
    as_loading = np.linalg.solve(root.T, axis)
    axis = axis * np.sign(as_loading[np.abs(as_loading).argmax()])
    signs = np.where(whitened @ axis < 0, -1, 1).astype(np.float32)
    return signs.reshape(*loading.shape[:2], 1)
