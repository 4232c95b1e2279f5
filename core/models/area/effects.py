"""One effect for each area, under any observation model, by either method."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from ...choices import Method, chosen
from ...engines.job import Run, Sampling
from ...engines.laplace.approximation import Approximation
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.area_model import LatentDraws
from ...latent.observations import ObservationModel
from ...latent.priors import SdPrior
from ...posterior.chunks import by_chain, column_blocks
from ...posterior.criteria import Pointwise
from ...posterior.pointwise import of_observations
from ...posterior.posterior import Findings, Quantity
from ...tables.design import Design
from ..checks import Slopes
from ..fit import Drawn, Model, Program, Results, run_laplace, run_stan
from ..surprise import Surprise, surprise
from .data import check_covariates, pose
from .reparameterize.job import prepare
from .report import announce_data, fast_cautions
from .settings import AreaModel


@dataclass(frozen=True, eq=False)
class AreaEffects:
    approximation: Approximation  # MCMC starts from it, and each area's own check needs it
    draws: LatentDraws


class AreaLevelModel(Model[AreaEffects]):
    """A subclass brings the observation model, and says what is mapped."""

    IF_PRIOR_BINDS = "Try a vaguer prior (PRIOR_SD), such as exponential(1)."
    QUICKER = "The fast method (METHOD=1) is far quicker."
    blank_prior: SdPrior | None = None  # of an sd for which none was typed

    def __init__(
        self,
        graph: Graph,
        likelihood: ObservationModel,
        covariates: Design | None,
        settings: AreaModel,
        method: Method,
        sampling: Sampling,
    ) -> None:
        self.likelihood, self.settings = likelihood, settings
        self.method = chosen(Method, method, "METHOD")
        self.covariates = covariates or Design.empty(graph.size)
        check_covariates(graph.size, self.covariates)
        super().__init__(graph, settings.parts, sampling, 0 if self.method == Method.FAST else 2)

    @abstractmethod
    def mapped(self, mean: np.ndarray) -> np.ndarray:
        """The values to map, from those of the observation model's inverse link."""

    @abstractmethod
    def quantity(self, draws: np.ndarray) -> Quantity: ...

    @abstractmethod
    def judge(self, found: Surprise) -> Findings:
        """Of the areas whose own data disagree with the rest."""

    def draw(self, feedback: Feedback) -> tuple[AreaEffects, Run]:
        announce_data(self.graph, self.likelihood, self.settings, feedback)
        if self.method == Method.FAST:
            return run_laplace(lambda: self._draw_fast(feedback))
        return run_stan(self._program, self.sampling, feedback)

    def pointwise(self, effects: AreaEffects, feedback: Feedback) -> Sequence[Iterable[Pointwise]]:
        eta_of = effects.draws.eta.__getitem__
        return [of_observations(self.likelihood, eta_of, self.shape, feedback)]

    def results(self, drawn: Drawn[AreaEffects], feedback: Feedback) -> Results:
        draws, approximation = drawn.effects.draws, drawn.effects.approximation
        problem, likelihood, sampling = approximation.model, self.likelihood, self.sampling
        rng = np.random.default_rng([sampling.seed, 2])
        reported = problem.reported(draws.free, draws.coefficients, rng)
        parameters = {name: values.reshape(self.shape) for name, values in reported.items()}
        found, rough = surprise(approximation), self.method == Method.FAST and likelihood.is_skewed
        findings = Findings(cautions=fast_cautions(draws.eta, likelihood.informed) if rough else ())

        values, fitted = draws.eta, np.empty(self.graph.size)
        for block in column_blocks(*values.shape):
            feedback.step()
            mean = likelihood.mean(values[block])
            fitted[block], values[block] = mean.mean(axis=1, dtype=float), self.mapped(mean)
        names = self.covariates.names
        return Results(
            quantities=(
                replace(self.quantity(by_chain(values, self.shape[0])), pcheck=found.tail),
            ),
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
            sd_priors=problem.hyper.priors,
            slopes=Slopes(self.covariates, [parameters[f"beta_{name}"] for name in names]),
            findings=findings + self.judge(found),
        )

    def _approximate(self, feedback: Feedback) -> Approximation:
        given = self.graph, self.likelihood, self.covariates, self.settings
        return Approximation(pose(*given, feedback, self.blank_prior), feedback)

    def _draw_fast(self, feedback: Feedback) -> AreaEffects:
        approximation = self._approximate(feedback.span(0, 0.5))
        count, rng = self.shape[0] * self.shape[1], np.random.default_rng([self.sampling.seed, 0])
        return AreaEffects(approximation, approximation.draw(count, rng, feedback.span(0.5, 1)))

    def _program(self, feedback: Feedback) -> Program[AreaEffects]:
        approximation = self._approximate(feedback)
        program, job = prepare(approximation.model, approximation, self.sampling)
        return job, lambda drawn, part: AreaEffects(approximation, program.derive(drawn, part))
