"""A model in words, added up from what each of its parts says of itself."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

EACH_COEFFICIENT = "the effect of each level, and of one standard deviation of each covariate"


@dataclass(frozen=True)
class Description:
    sentences: tuple[str, ...] = ()
    priors: tuple[str, ...] = ()  # such as "beta(1,1) on rho"
    citations: tuple[str, ...] = ()

    def __add__(self, other: Description) -> Description:
        return Description(
            self.sentences + other.sentences,
            self.priors + other.priors,
            tuple(dict.fromkeys(self.citations + other.citations)),
        )

    @property
    def text(self) -> str:
        """The methods, fit for a paper."""
        priors = [f"The priors were {'; '.join(self.priors)}."] if self.priors else []
        return " ".join([*self.sentences, *priors])


def said(*sentences: str, citing: tuple[str, ...] = ()) -> Description:
    """Empty sentences are left out."""
    return Description(tuple(filter(None, sentences)), citations=citing)


def prior_on(subject: str, prior: str) -> Description:
    return Description(priors=(f"{prior} on {subject}",))


def normal_prior_on(subject: str, mean: float | None, sd: float) -> Description:
    """With no `mean`, the prior is centred on the data's overall level."""
    if mean is None:
        return prior_on(subject, f"normal(the overall level,{sd:.4g})")
    centre = round(mean / sd, 5) * sd + 0.0  # neither 8e-07 nor -0
    return prior_on(subject, f"normal({centre:.3g},{sd:.4g})")


def describe_covariates(
    names: Sequence[str], units: Iterable[float], mean: float, sd: float
) -> Description:
    """The prior is on the effect of one of each covariate's `units`."""
    if not names:
        return Description()
    step = "unit" if all(unit == 1 for unit in units) else "standard deviation"
    prior = normal_prior_on(f"the effect of one {step} of each covariate", mean, sd)
    return said(f"The covariates were {', '.join(names)}.") + prior
