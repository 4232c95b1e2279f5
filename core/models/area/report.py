"""What a paper would say of an area model."""

from __future__ import annotations

from ...choices import Parts, Smoother
from ...latent.citations import BESAG, JOHNSON, LEROUX, RIEBLER
from ..area_problem import AreaProblem
from .settings import AreaModel

_SMOOTHERS = {
    Smoother.BYM2: (
        "the BYM2 model, a mix of a scaled intrinsic conditional autoregression and independent "
        "normal effects",
        (BESAG, RIEBLER),
    ),
    Smoother.BYM: (
        "the BYM (convolution) model, the sum of an intrinsic conditional autoregression and "
        "independent normal effects",
        (BESAG,),
    ),
    Smoother.ICAR: ("an intrinsic conditional autoregression", (BESAG,)),
    Smoother.LEROUX: ("Leroux's conditional autoregression", (LEROUX,)),
    Smoother.EXCHANGEABLE: ("independent normal effects, with no spatial structure", ()),
}


def citations(model: AreaModel) -> tuple[str, ...]:
    return (JOHNSON, *_SMOOTHERS[model.smoother][1])


def methods(problem: AreaProblem, model: AreaModel, exposure: str) -> str:
    counts, hyper = problem.likelihood, problem.hyper
    family = "binomial, with a logit link" if counts.binomial else "Poisson, with a log link"
    sentences = [
        f"Counts in {counts.informed.sum():,} of {len(counts.informed):,} areas were modelled as "
        f"{family}, given {exposure}.",
        f"Area effects followed {_SMOOTHERS[model.smoother][0]}.",
    ]
    if len(counts.censored):
        sentences.append(
            f"Of those counts, {len(counts.censored):,} were known only to lie in a range, and "
            "entered the likelihood as censored."
        )
    if len(problem.field.sizes) > 1:
        rule = (
            "each averaged zero, and an island had a standard normal effect"
            if model.parts == Parts.AVERAGE_ZERO
            else "the largest averaged zero, and each other had its own standard normal level"
        )
        sentences.append(f"Of the map's {len(problem.field.sizes):,} separate parts, {rule}.")
    level = round(problem.prior_mean[0], 4) + 0.0  # neither 8e-07 nor -0
    priors = [f"normal({level:.3g},{problem.prior_sd[0]:g}) on the intercept"]
    if problem.covariates:
        sentences.append(f"The covariates were {', '.join(problem.covariates)}.")
        unit = "unit" if model.prior_slope else "standard deviation"
        slope = f"normal({problem.prior_mean[1]:g},{problem.prior_sd[1]:g})"
        priors.append(f"{slope} on the effect of one {unit} of each covariate")
    chosen = [prior.text for prior in hyper.sd_priors]
    chosen += [hyper.mix_prior.text] if hyper.mix_prior else []
    priors += [f"{text} on {name}" for text, name in zip(chosen, hyper.named(problem.start))]
    return " ".join([*sentences, f"The priors were {'; '.join(priors)}."])
