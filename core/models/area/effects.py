"""One effect for each area, under any observation model, by either method."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from ...choices import Method, Smoother
from ...engines.job import Run, Sampling, are_few, choose_method
from ...engines.laplace.approximation import Approximation
from ...engines.laplace.cavity import cavities
from ...engines.laplace.draws import blocks, collect
from ...engines.laplace.solvers.cholesky import CholeskySolver
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.area_model import MapDraws, MapModel
from ...latent.likelihoods.counts import CountLikelihood
from ...latent.likelihoods.observations import ObservationModel
from ...latent.priors import SdPrior
from ...posterior.chunks import by_chain, column_blocks
from ...posterior.criteria import Pointwise
from ...posterior.pointwise import of_observations
from ...posterior.posterior import Findings, Quantity
from ...tables.design import Design
from ..checks import Slopes
from ..covariate_effects import CovariateEffects
from ..curves import regression_curves
from ..fit import Drawn, Model, Results
from ..methods import Program, draw_by
from ..surprise import Surprise, surprise
from . import heavy_tails
from .data import check_covariates, pose
from .reparameterize.job import prepare
from .report import announce_data, fast_cautions
from .settings import AreaModel


@dataclass(frozen=True, eq=False)
class AreaEffects:
    model: MapModel
    approximation: Approximation  # each area's own check needs it
    draws: MapDraws


class AreaLevelModel(Model[AreaEffects]):
    """A subclass brings the observation model, and says what is mapped."""

    IF_PRIOR_BINDS = "Try a vaguer prior (PRIOR_SD), such as exponential(1)."
    blank_prior: SdPrior | None = None  # of an sd for which none was typed
    measure = "relative risk"  # what a covariate's effect is shown as

    def __init__(
        self,
        graph: Graph,
        likelihood: ObservationModel,
        covariates: Design | None,
        settings: AreaModel,
        method: Method,
        sampling: Sampling,
        feedback: Feedback,
    ) -> None:
        self.likelihood, self.settings = likelihood, settings
        seconds, is_rough = 81 * (graph.size / 4775) ** 1.5, are_few(likelihood.cases, graph.size)
        seconds *= 4 if settings.smoother == Smoother.HEAVY_TAILS else 1
        self.method = choose_method(method, seconds, feedback, is_rough=is_rough)
        self.covariates = covariates or Design.empty(graph.size)
        check_covariates(graph.size, self.covariates)
        super().__init__(graph, settings.parts, sampling, 0 if self.method == Method.FAST else 2)

    @abstractmethod
    def mapped(self, mean: np.ndarray) -> np.ndarray:
        """The values to map, from those of the observation model's inverse link."""

    @abstractmethod
    def quantity(self, draws: np.ndarray) -> Quantity: ...

    @abstractmethod
    def judge(self, found: Surprise, fitted: np.ndarray) -> Findings:
        """Of the areas whose own data disagree with the rest. `fitted` are their means."""

    def draw(self, feedback: Feedback) -> tuple[AreaEffects, Run]:
        announce_data(self.graph, self.likelihood, self.settings, feedback)
        return draw_by(
            self.method, self._solver, self._fast, self._program, self.sampling, feedback
        )

    def pointwise(self, effects: AreaEffects, feedback: Feedback) -> Sequence[Iterable[Pointwise]]:
        eta_of = effects.draws.eta.__getitem__
        return [of_observations(self.likelihood, eta_of, self.shape, feedback)]

    def results(self, drawn: Drawn[AreaEffects], feedback: Feedback) -> Results:
        draws, approximation = drawn.effects.draws, drawn.effects.approximation
        problem, likelihood, sampling = drawn.effects.model, self.likelihood, self.sampling
        if self.moved:
            self.moved.meet_total(draws.eta)
        parameters = {
            x: values.reshape(self.shape) for x, values in problem.reported(draws).items()
        }
        found = surprise(likelihood, () if self.moved else cavities(approximation))
        rough = self.method == Method.FAST and np.isfinite(likelihood.cases)
        findings = Findings(cautions=fast_cautions(draws.eta, likelihood.informed) if rough else ())

        more: tuple[Quantity, ...] = ()
        exhibits = regression_curves(problem.regression, draws.coefficients[1:], self.measure)
        if self.covariates.names:
            given = self.covariates, problem.regression, draws.coefficients[1:], draws.eta
            effects = CovariateEffects(*given, self.measure, likelihood.unit)
            exhibits = (effects.table(parameters), *exhibits)
            more = (effects.unexplained(slice(None), likelihood.status, self.shape[0]),)

        values, fitted = draws.eta, np.empty(self.graph.size)
        for block in column_blocks(*values.shape):
            feedback.step()
            mean = likelihood.mean(values[block])
            fitted[block], values[block] = mean.mean(axis=1, dtype=float), self.mapped(mean)
        names = self.covariates.names
        mapped = replace(self.quantity(by_chain(values, self.shape[0])), pcheck=found.tail)
        if isinstance(likelihood, CountLikelihood) and mapped.events is not None:
            mapped = replace(mapped, evidence=(self.moved or likelihood).evidence(fitted))
        return Results(
            quantities=(mapped, *more),
            parameters=parameters,
            description=problem.describe(),
            inputs=(),
            settings={
                **asdict(self.settings),
                "smoother": self.settings.smoother.name,
                "method": self.method.name,
                "covariates": list(names),
                **{name: getattr(sampling, name) for name in ("chains", "draws", "seed")},
            },
            residuals=likelihood.residuals(fitted),
            sd_priors=problem.smoothing.priors,
            slopes=Slopes(self.covariates),
            findings=findings + self.judge(found, fitted),
            exhibits=exhibits,
        )

    def _solver(self, feedback: Feedback) -> CholeskySolver:
        given = self.graph, self.moved or self.likelihood, self.covariates, self.settings
        self._posed = pose(*given, feedback, self.blank_prior)
        return CholeskySolver(self._posed.latent, feedback)

    def _fast(
        self, fit: Approximation, count: int, rng: np.random.Generator, feedback: Feedback
    ) -> AreaEffects:
        model, drawn = self._posed, area_blocks(fit, count, rng, feedback)
        if model.has_heavy_tails:
            shares = np.array_split(range(count), heavy_tails.ROUNDS)
            fits = heavy_tails.approximations(model, fit, rng, feedback)
            quiet = feedback.span(0, 0)
            drawn = (x for a, b in zip(fits, shares) for x in area_blocks(a, len(b), rng, quiet))
        return AreaEffects(model, fit, map_draws(model, collect(drawn, count, feedback, rng)))

    def _program(self, fit: Approximation, sampling: Sampling, _: Feedback) -> Program[AreaEffects]:
        program, job = prepare(self._posed, fit, sampling)
        return job, lambda drawn, part: AreaEffects(self._posed, fit, program.derive(drawn, part))


def area_blocks(
    fit: Approximation, count: int, rng: np.random.Generator, feedback: Feedback, *more: str
) -> Iterator[dict[str, np.ndarray]]:
    """Draws of the coefficients, eta, `more` terms and the hyperparameters, for `collect`."""
    given, done = fit.hyperparameters(count, rng), 0
    for _, block in blocks(fit, ("coefficients", "eta", *more), count, rng, feedback):
        own = slice(done, done := done + block["eta"].shape[1])
        yield {**block, **{name: values[own] for name, values in given.items()}}


def map_draws(model: MapModel, found: dict[str, np.ndarray]) -> MapDraws:
    coefficients = model.regression.prior_mean[:, None] + found.pop("coefficients")[:, 0]
    eta = found.pop("eta")
    return MapDraws(found, coefficients, eta)
