"""The settings of the models with one effect for each area. Only the standard library is used."""

from __future__ import annotations

from dataclasses import dataclass

from ...choices import Parts, Smoother, read_choices


@dataclass(frozen=True)
class AreaModel:
    smoother: Smoother = Smoother.BYM2
    parts: Parts = Parts.OWN_LEVEL  # LINK_NEAREST needs a graph with its bridges built
    prior_sd: str = "exponential(4.6)"
    prior_sd_unstructured: str = "exponential(4.6)"
    prior_mix: str = "beta(1,1)"
    prior_intercept: str | None = None  # "normal(mean,sd)", at covariates of zero
    prior_slope: str | None = None  # "normal(mean,sd)", per original unit
    curves: tuple[str, ...] = ()  # the covariates that may bend

    def __post_init__(self) -> None:
        read_choices(self)
