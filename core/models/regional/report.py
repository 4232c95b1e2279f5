"""The model in words, its cautions, and the paper's tables 2 to 7 and age profiles."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from ...choices import STANDARD_NAMES, Priors, Smoother, Standard
from ...engines.job import Run
from ...errors import InputError, name_some
from ...feedback import Feedback
from ...latent.citations import CONGDON_2009
from ...latent.defaults import INTERCEPT_SD
from ...latent.description import EACH_COEFFICIENT, Description, normal_prior_on, prior_on, said
from ...latent.terms.car import IntrinsicCar
from ...latent.terms.series import walk_in_words
from ...latent.terms.smoothers import describe_field
from ...posterior.posterior import Criteria, Exhibit
from ...posterior.summary import describe
from ...tables.ages.standard import standard_weights
from ...tables.values.columns import distinct_names
from ..curves import curve_exhibits
from .data import PUBLISHED_VARIANCE, PersonTotals, Terms, covariance_priors
from .effects import Draws, from_link, person_terms, residual_ratios
from .settings import FieldKind, Link

_MOST_PROFILES = 2000
_NEAR_ONE = 0.9
_NO_GEOGRAPHY = (
    "This model has no geography, so every region's residual is exactly 1. The raw field shows how "
    "far each region is from what its people alone would suggest."
)
_TAKEN = ("mean", "sd", "lo", "med", "hi", "ratio", "ratio_lo", "ratio_hi", "series", "prevalence")


@dataclass(frozen=True)
class Reporting:
    """Settings that change the tables, and never the fit."""

    standard: Standard = Standard.US_2000
    level: float = 0.95
    divisions: tuple[str, ...] = ()  # a wider area for each region, to count elevated regions by


def methods(terms: Terms, field: FieldKind | None, respondents: int, weighting: str) -> Description:
    model = terms.model
    included = [each.field for each in terms.variables if each.role in ("group", "factor")]
    if terms.waves:
        included.append(walk_in_words(terms.waves + 1, model.group * (terms.walk_columns > 1)))
    if terms.has_geography and terms.places.design.names:
        included.append(f"the area terms {', '.join(terms.places.design.names)}")
    found = said(
        f"Prevalence among {respondents:,} respondents was modelled by binary regression with a "
        f"{model.link.name.lower()} link (Congdon 2009)"
        + (f", separately for each level of {model.split}." if model.split else "."),
        f"Its terms were: {'; '.join(['an intercept', *included])}.",
        citing=(CONGDON_2009,),
    )
    if model.priors == Priors.AS_PUBLISHED:
        found += normal_prior_on("each fixed effect", 0, PUBLISHED_VARIANCE**0.5)
    else:
        found += normal_prior_on("the intercept", *(model.intercept_prior or (None, INTERCEPT_SD)))
        found += normal_prior_on(EACH_COEFFICIENT, 0, model.coefficient_sd)
    for term, mean, sd in model.prior_effects:
        found += normal_prior_on(f"{term}, from earlier evidence", mean, sd)
    walk_prior, field_prior = covariance_priors(terms)
    if terms.waves:
        found += walk_prior.describe("a step in age")
    if terms.has_geography:
        found += _field(terms, field) + field_prior.describe("the regional effects")
    return found + terms.curves.describe() + said(weighting)


def _field(terms: Terms, kind: FieldKind | None) -> Description:
    across = f" for each level of {terms.model.group}, correlated," * (terms.field_columns > 1)
    effects = f"Effects of the {terms.graph.size:,} regions{across}"
    if kind == FieldKind.ADAPTIVE_LEROUX:
        return prior_on("each nu", "uniform(0.5,5)") + said(
            f"{effects} followed an adaptive Leroux field, whose spatial dependence was "
            "Beta(nu1, nu2) in each region and zero in isolates."
        )
    smoother = Smoother.EXCHANGEABLE if kind is None else Smoother[kind.name]
    found = describe_field(effects, smoother, IntrinsicCar(terms.graph, terms.model.parts))
    return found if kind is None else found + prior_on("the spatial share", "beta(1,1)")


def cautions(terms: Terms, totals: PersonTotals, highest: float, run: Run) -> tuple[str, ...]:
    found = []
    if terms.model.link == Link.LOG and (highest > _NEAR_ONE or run.divergences):
        found.append(
            f"Fitted probabilities reach {highest:.2f}. The log link cannot pass 1, and "
            "samples badly where some draws come near it: for a common outcome or a small survey, "
            "choose the logit link (LINK)."
        )
    split, splits = terms.codes(totals.cells, "split"), terms.levels("split")
    for number, variable in enumerate(terms.variables):
        size = len(variable.levels)
        cases = np.bincount(
            split * size + totals.cells[:, number], totals.cases, len(splits) * size
        )
        bare = [
            variable.levels[k % size] + (f" ({splits[k // size]})" if len(splits) > 1 else "")
            for k in np.flatnonzero(cases == 0)
        ]
        if bare and variable.role in ("group", "factor"):
            found.append(
                f"No respondent is a case where '{variable.field}' is {name_some(bare)}, so the "
                "estimates there rest on the prior. Merge levels with RECODE."
            )
    return (*found, *[_NO_GEOGRAPHY] * (not terms.has_geography))


def exhibits(
    terms: Terms,
    totals: PersonTotals,
    drawn: Draws,
    by_split: Sequence[Criteria],
    reporting: Reporting,
    feedback: Feedback,
) -> tuple[Exhibit, ...]:
    level = reporting.level
    found = [_fit(terms, by_split), _coefficients(terms, drawn, level)]
    flat = drawn.effects.reshape(len(drawn.effects), -1, terms.size)
    slopes = dict(zip(terms.places.design.names, np.moveaxis(flat[..., 1:], 2, 0)))
    splines = flat[..., np.setdiff1d(np.arange(terms.walk_start), terms.named)]
    series = {"respondents": terms.levels("split")} if terms.model.split else None
    found += curve_exhibits(terms.curves, slopes, splines, terms.model.measure, series)
    if terms.waves:
        found.append(_age_profiles(terms, drawn, level))
    found += _prevalence(terms, totals, drawn, reporting.standard, level, feedback)
    if terms.has_geography:
        found += _residuals(terms, drawn, reporting, feedback)
    return tuple(found)


def _fit(terms: Terms, by_split: Sequence[Criteria]) -> Exhibit:
    rows = [
        (split or "all", each.mean_deviance, each.p_dic, each.dic, each.waic)
        for split, each in zip(terms.levels("split"), by_split)
    ]
    return Exhibit(
        "fit",
        f"Fit of model {3 - terms.model.geography}",
        "From the respondents' weighted likelihood. COMPARE fits the other models to the same "
        "ones: the lower DIC is better, and a gap under about 10 means little.",
        pd.DataFrame(rows, columns=["respondents", "mean_deviance", "complexity", "dic", "waic"]),
    )


def _coefficients(terms: Terms, drawn: Draws, level: float) -> Exhibit:
    span, compared = np.ones(len(terms.named)), ["the reference level"] * len(terms.named)
    span[0], compared[0] = np.nan, ""
    if terms.has_geography:
        for column in np.flatnonzero(~terms.places.is_indicator):
            low, high = np.quantile(terms.places.design.values[:, column], [0.05, 0.95])
            span[1 + column], compared[1 + column] = high - low, f"{low:.4g}, at {high:.4g}"
    tables = []
    for split, effects in zip(terms.levels("split"), drawn.effects):
        fixed = effects[..., terms.named].astype(float)
        table, ratio = describe(fixed, level), describe(np.exp(fixed * span), level)
        table = table[["mean", "lo", "hi"]].assign(
            ratio=ratio["med"], ratio_lo=ratio["lo"], ratio_hi=ratio["hi"], against=compared
        )
        table.insert(
            0, "term", [name + (f"[{split}]" if split else "") for name in terms.fixed_names]
        )
        tables.append(table)
    return Exhibit(
        "coefficients",
        f"Coefficients as {terms.model.measure}s",
        f"The ratio is the {terms.model.measure}. For a covariate it compares the 95th percentile "
        "of the areas with the 5th; its coefficient is per unit.",
        pd.concat(tables, ignore_index=True),
    )


def side_by_side(models: Mapping[str, Mapping[str, Exhibit]]) -> tuple[Exhibit, Exhibit]:
    """The paper's table 2, and its tables 3 and 4, from each model's exhibits by key."""
    names = sorted(models)
    fits = pd.concat({x: models[x]["fit"].table for x in names}, names=["model", None])
    fits = fits.reset_index("model").sort_values("respondents", kind="stable", ignore_index=True)
    table = models[names[-1]]["coefficients"].table[["term"]]
    for name in names:
        own = models[name]["coefficients"].table.set_index("term")[["mean", "lo", "hi"]]
        table = table.join(own.add_suffix(f"_{name[-1]}"), on="term")
    caption = "Each column ends with its model's number. Model 1 has no terms for areas."
    return (
        replace(models[names[0]]["fit"], title="Fit of each model", table=fits),
        Exhibit("comparison", "Coefficients of each model", caption, table),
    )


def _at_reference(terms: Terms, drawn: Draws, cells: np.ndarray) -> np.ndarray:
    """(chains, draws, cells): p at average covariates, reference area factors, and w = 0."""
    effects = drawn.effects.reshape(len(drawn.effects), -1, terms.size)
    eta = person_terms(terms, effects, cells) + effects[terms.codes(cells, "split"), :, 0].T
    return from_link(terms.model.link, np.exp(eta)).reshape(*drawn.effects.shape[1:3], -1)


def _grid(terms: Terms, roles: tuple[str, ...]) -> tuple[np.ndarray, pd.DataFrame]:
    """Every cell over `roles`, with the others at their first level, and the cells' labels."""
    varied = [range(len(each.levels) if each.role in roles else 1) for each in terms.variables]
    cells = np.array(list(product(*varied)), dtype=int)
    names = distinct_names([each.field for each in terms.variables], _TAKEN)
    labels = {
        name: np.array(each.levels)[cells[:, number]]
        for number, (name, each) in enumerate(zip(names, terms.variables))
        if each.role in roles
    }
    return cells, pd.DataFrame(labels, index=range(len(cells)))


def _age_profiles(terms: Terms, drawn: Draws, level: float) -> Exhibit:
    cells, labels = _grid(terms, ("split", "age", "group"))
    found = describe(_at_reference(terms, drawn, cells), level)
    age = labels.columns[int(bool(terms.model.split))]
    others = labels.drop(columns=age)
    series = ""
    if others.shape[1] == 1:
        series = others.columns[0]
    elif others.shape[1]:
        series, labels["series"] = "series", others.agg(", ".join, axis=1)
    return Exhibit(
        "age_profiles",
        "Prevalence by age",
        "At the reference level of each factor, in an area with average covariates and no "
        "residual effect.",
        labels.assign(prevalence=found["mean"], lo=found["lo"], hi=found["hi"]),
        plot="lines",
        x=age,
        y="prevalence",
        series=series,
    )


def _prevalence(
    terms: Terms,
    totals: PersonTotals,
    drawn: Draws,
    standard: Standard,
    level: float,
    feedback: Feedback,
) -> Iterator[Exhibit]:
    roles = ("split", "group", "factor")
    if np.prod([len(x.levels) for x in terms.variables if x.role in roles]) > _MOST_PROFILES:
        feedback.info("There are too many kinds of person for a table of their prevalence.")
        return
    cells, labels = _grid(terms, roles)
    weights, title, how = np.ones(1), "Prevalence", ""
    if terms.waves:
        ages, age = terms.levels("age"), terms.codes(totals.cells, "age")
        people = np.bincount(age, totals.cases + totals.noncases, len(ages))
        try:
            weights = standard_weights(standard, ages, feedback, people)
        except InputError as error:
            feedback.warn(f"The table of age-adjusted prevalence is left out. {error}")
            return
        title = "Age-adjusted prevalence"
        how = f"Adjusted to the {STANDARD_NAMES[standard]} standard population. "
    is_age = np.array([each.role == "age" for each in terms.variables], dtype=int)
    draws = sum(w * _at_reference(terms, drawn, cells + x * is_age) for x, w in enumerate(weights))
    table = pd.concat([labels, describe(np.asarray(draws), level)[["mean", "lo", "hi"]]], axis=1)
    splits = terms.levels("split")
    if len(splits) == 2:
        first, second = np.split(draws, 2, axis=2)
        ratio = describe(second / first, level)
        for name, column in (("ratio", "med"), ("ratio_lo", "lo"), ("ratio_hi", "hi")):
            table[name] = np.r_[np.full(len(ratio), np.nan), ratio[column]]
        how += f"The ratio is that of '{splits[1]}' to '{splits[0]}'. "
    yield Exhibit(
        "prevalence",
        f"{title} by kind of person",
        f"{how}Proportions, in an area with average covariates and no residual effect.",
        table,
    )


def _residuals(
    terms: Terms, drawn: Draws, reporting: Reporting, feedback: Feedback
) -> Iterator[Exhibit]:
    tables, level = [], reporting.level
    ratios = residual_ratios(terms, drawn.effects)
    for number, (label, draws) in enumerate(zip(terms.field_labels, ratios)):
        table = describe(draws, level, feedback.span(1, 1))[["mean", "lo", "hi"]]
        table.insert(0, "region", terms.graph.ids)
        table.insert(0, "people", label or "all")
        table.insert(0, "prefix", "rr" if len(ratios) == 1 else f"r{number + 1}")
        table["interval"] = np.select(
            [table["lo"] > 1, table["hi"] < 1], ["above 1", "below 1"], ""
        )
        if drawn.dependence is not None:
            table["lambda"] = drawn.dependence[number // terms.field_columns]
        tables.append(table)
    residuals = pd.concat(tables, ignore_index=True)
    yield Exhibit(
        "residuals",
        f"Residual {terms.model.measure} by region",
        "What is left once the people of a region and its area terms are allowed for.",
        residuals,
    )
    above = (residuals["lo"] > 1).to_numpy().reshape(len(drawn.effects), terms.field_columns, -1)
    yield Exhibit(
        "elevated",
        "Regions by their number of elevated groups",
        f"A group is elevated in a region where its {100 * level:g}% interval lies above 1.",
        _count_elevated(above.sum(axis=1), terms, reporting.divisions),
    )


def _count_elevated(groups: np.ndarray, terms: Terms, divisions: tuple[str, ...]) -> pd.DataFrame:
    """`groups` is (splits, regions). A row for each split and division, and for all regions."""
    sets = {name: np.array(divisions) == name for name in sorted(set(divisions))}
    rows = [
        (split or "all", name, *np.bincount(counts[members], minlength=groups.max() + 1))
        for split, counts in zip(terms.levels("split"), groups)
        for name, members in (*sets.items(), ("All regions", slice(None)))
    ]
    numbers = [f"with_{count}" for count in range(groups.max() + 1)]
    return pd.DataFrame(rows, columns=["respondents", "division", *numbers])
