"""The joint model in a few sentences, for the report."""

from __future__ import annotations

from ...choices import STANDARD_NAMES, Priors
from ...latent.citations import CONGDON_2010
from ...surveys.observed import Observed
from ...tables.standard import SOURCES
from .data import JointData
from .settings import LOADING_SD, OWN_SD_RATE, WALK_LKJ_SHAPE, WALK_SD_RATE, JointModel


def citations(model: JointModel) -> tuple[str, ...]:
    return (CONGDON_2010,) if model.standard is None else (CONGDON_2010, SOURCES[model.standard])


def methods_text(data: JointData, model: JointModel, observed: Observed, weighting: str) -> str:
    names, survey = observed.categories.names, observed.survey
    factors = [variable.field for variable in data.variables if variable.role != "age"]
    terms = ["an intercept"]
    if factors:
        terms.append(f"person effects of {', '.join(factors)}")
    if data.age:
        terms.append("a first-order random walk over age, correlated across categories")
    if data.covariates.names:
        terms.append(f"the area covariates {', '.join(data.covariates.names)}")
    terms.append(f"a loading on an intrinsic CAR factor shared over {data.graph.size:,} areas")
    if data.regions:
        terms.append(f"a loading on another over {len(data.regions):,} regions")
    if model.own_effects:
        terms.append(
            "and, unlike the paper, an independent normal area effect for each category and each "
            f"single condition, with exponential({OWN_SD_RATE:g}) sds"
        )
    sentences = [
        f"The {len(names)} categories of {survey.size:,} respondents were modelled by a "
        f"multinomial logit against '{names[data.reference]}' (Congdon 2010).",
        f"Each log odds had {'; '.join(terms)}.",
        f"Intercepts had normal priors with sd {model.intercept_sd:g}, coefficients with sd "
        f"{model.coefficient_sd:g} (per sd of an area covariate), and loadings on factors of unit "
        f"scale with sd {LOADING_SD:g}.",
    ]
    if data.age and model.priors == Priors.AS_PUBLISHED:
        sentences.append(f"The walk's precision was Wishart(identity, {len(data.others)}).")
    elif data.age:
        sentences.append(
            f"The walk had exponential({WALK_SD_RATE:g}) sds and "
            f"LKJ({WALK_LKJ_SHAPE:g}) correlations."
        )
    sentences += [weighting] * bool(weighting)
    if data.age and model.standard is not None:
        ages = f"the {STANDARD_NAMES[model.standard]} standard population"
        sentences.append(f"Prevalence was standardised to {ages}.")
    elif data.age:
        sentences.append("Prevalence was standardised to the survey's own weighted ages.")
    if factors:
        sentences.append(
            f"Prevalence was averaged over {', '.join(factors)} at the whole survey's weighted "
            "shares, so it does not reflect who lives in an area."
        )
    return " ".join(sentences)
