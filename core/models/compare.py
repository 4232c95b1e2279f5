"""Fits several area models to the same counts, one at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..choices import Smoother
from ..feedback import LOGGED, Feedback
from ..latent.priors import beta_prior, sd_prior
from ..posterior.comparison import Candidate, Comparison
from ..posterior.posterior import Posterior
from ..posterior.summary import Reading, summarize
from .area.settings import AreaModel

NAMES = dict(zip(Smoother, ("BYM2", "BYM", "ICAR", "Leroux", "Exchangeable", "Heavy tails")))


def compare(
    fit: Callable[..., Posterior],
    models: Sequence[AreaModel],
    alternative_prior: str = "",
    reading: Reading | None = None,
    feedback: Feedback = LOGGED,
) -> Comparison:
    """`fit(model=, feedback=)` is `smooth_risk` or `smooth_rate` with its data already given.

    With `alternative_prior`, the first model is fitted again with that prior on its sds.
    """
    every = list(models)
    if alternative_prior:
        text = sd_prior(alternative_prior, "PRIOR_SD_ALTERNATIVE").text
        every.append(replace(models[0], prior_sd=text, prior_sd_unstructured=text))
    priors = [_checked_priors(model) for model in every]
    candidates = []
    for number, (model, prior) in enumerate(zip(every, priors)):
        name = NAMES[model.smoother]
        feedback.info(f"Fit {number + 1} of {len(every)}: {name}, with {prior}.")
        part = feedback.span(number / len(every), (number + 1) / len(every))
        summary = summarize(
            fit(model=model, feedback=part.span(0, 0.9)), reading, part.span(0.9, 1)
        )
        candidates.append(Candidate.of(name, prior, summary))
        del summary  # frees the draws before the next fit
    comparison = Comparison(
        tuple(candidates[: len(models)]), candidates[-1] if alternative_prior else None
    )
    for line in (comparison.headline(), *comparison.findings()):
        feedback.info(line)
    for line in comparison.warnings():
        feedback.warn(line)
    return comparison


def _checked_priors(model: AreaModel) -> str:
    """The priors on the sds in words. A slip in any prior is found before the first fit."""
    texts = [sd_prior(model.prior_sd).text]
    if model.smoother == Smoother.BYM:
        texts.append(sd_prior(model.prior_sd_unstructured, "PRIOR_SD_UNSTRUCTURED").text)
    beta_prior(model.prior_mix)
    return " and ".join(dict.fromkeys(texts))
