"""The fit in words: its methods and its sources."""

from __future__ import annotations

from ...choices import Priors
from ...latent.citations import CONGDON_2009, RIEBLER
from .data import Terms
from .priors import FIELD_SD_RATE, INTERCEPT_SD, LKJ_SHAPE, PUBLISHED_VARIANCE, WALK_SD_RATE
from .settings import FieldKind

_FIELDS = {
    None: "independent normal effects",
    FieldKind.ADAPTIVE_LEROUX: "an adaptive Leroux field, whose spatial dependence is "
    "Beta(nu1, nu2) "
    "in each region and zero in isolates, with each nu uniform from 0.5 to 5",
    FieldKind.LEROUX: "a Leroux field, whose spatial dependence is uniform",
    FieldKind.BYM2: "a BYM2 field, whose spatial share is uniform",
}


def methods(terms: Terms, field: FieldKind | None, respondents: int, weighting: str) -> str:
    model = terms.model
    included = [each.field for each in terms.variables if each.role in ("group", "factor")]
    if terms.waves:
        across = f", correlated across {model.group}" if terms.walk_columns > 1 else ""
        included.append(f"a first-order random walk over {terms.waves + 1} age bands{across}")
    if terms.has_geography and terms.places.design.names:
        included.append(f"the area terms {', '.join(terms.places.design.names)}")
    sentences = [
        f"Prevalence among {respondents:,} respondents was modelled by binary regression with a "
        f"{model.link.name.lower()} link (Congdon 2009)"
        + (f", separately for each level of {model.split}." if model.split else "."),
        f"Its terms were: {'; '.join(['an intercept', *included])}.",
    ]
    if terms.has_geography:
        across = f" for each level of {model.group}, correlated," if terms.field_columns > 1 else ""
        sentences.append(f"The {terms.graph.size:,} regions had{across} {_FIELDS[field]}.")
    sentences += [weighting] * bool(weighting)
    if model.priors == Priors.AS_PUBLISHED:
        sentences.append(
            f"Priors were as published: variance {PUBLISHED_VARIANCE:g} for fixed effects, "
            "Wishart(identity, dimension) for precision matrices, and Gamma(1, 0.001) for the "
            "precision of a single regional field."
        )
    else:
        centre, sd = model.intercept_prior or ("the overall level", INTERCEPT_SD)
        sentences.append(
            f"Priors were N({centre}, {sd:g}) for the intercept, N(0, {model.coefficient_sd:g}) "
            "for each indicator and each standard deviation of a covariate, "
            f"exponential({WALK_SD_RATE}) for the sd of a step in age, "
            f"exponential({FIELD_SD_RATE}) for regional sds, and LKJ({LKJ_SHAPE:g}) for "
            "correlations."
        )
    return " ".join(sentences)


def citations(field: FieldKind | None) -> tuple[str, ...]:
    return (CONGDON_2009, RIEBLER) if field == FieldKind.BYM2 else (CONGDON_2009,)
