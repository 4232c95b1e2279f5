"""The joint model in words, its parameters, and its tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import softmax

from ...choices import STANDARD_NAMES
from ...feedback import Feedback
from ...latent.citations import CONGDON_2010
from ...latent.covariance import CovariancePrior
from ...latent.defaults import SD_RATE
from ...latent.description import EACH_COEFFICIENT, Description, normal_prior_on, said
from ...latent.priors import SdPrior, exponential
from ...latent.terms.car import IntrinsicCar
from ...latent.terms.series import walk_basis, walk_in_words
from ...posterior.convergence import GOOD_ESS, falls_short
from ...posterior.diagnostics import rhat_ess
from ...posterior.posterior import Exhibit, Findings
from ...posterior.summary import describe
from ...surveys.observed import Observed
from ...tables.ages.standard import SOURCES
from ...tables.design import Design
from ..checks import Slopes
from ..curves import curve_exhibits
from .data import JointData
from .effects import Effects, Loadings, LogOdds
from .settings import LOADING_SD, JointModel

# A loading's length is folded, so its mean is 1.3 sds even where the factor does nothing.
_IDENTIFIED_SDS = 3.0
_AREAS_AT_ONCE = 64


def methods(data: JointData, model: JointModel, observed: Observed, weighting: str) -> Description:
    names = observed.categories.names
    factors = ", ".join(axis.field for axis in data.variables if axis.role != "age")
    terms = ["an intercept", *[f"person effects of {factors}"] * bool(factors)]
    priors = normal_prior_on("each intercept", 0, model.intercept_sd)
    priors += normal_prior_on(EACH_COEFFICIENT, 0, model.coefficient_sd)
    priors += normal_prior_on("each loading on a factor of unit scale", 0, LOADING_SD)
    if data.age:
        terms.append(walk_in_words(data.waves + 1, "categories"))
        priors += data.walk_prior(model.priors).describe("a step in age")
    if data.covariates.names:
        terms.append(f"the area covariates {', '.join(data.covariates.names)}")
    terms.append(f"a loading on an intrinsic CAR factor shared over {data.graph.size:,} areas")
    if data.regions:
        terms.append(f"a loading on another over {len(data.regions):,} regions")
    if model.own_effects:
        terms.append(
            "and, unlike the paper, an independent normal area effect for each category and each "
            "single condition"
        )
        priors += CovariancePrior(1).describe("each independent effect")
    found = said(
        f"The {len(names)} categories of {observed.survey.size:,} respondents were modelled by a "
        f"multinomial logit against '{names[data.reference]}' (Congdon 2010).",
        f"Each log odds had {'; '.join(terms)}.",
        citing=(CONGDON_2010,),
    )
    found += IntrinsicCar(data.graph, model.parts).describe() + said(weighting)
    if model.standard is not None:
        ages = f"the {STANDARD_NAMES[model.standard]} standard population"
        found += said(f"Prevalence was standardised to {ages}.", citing=(SOURCES[model.standard],))
    elif data.age:
        found += said("Prevalence was standardised to the survey's own weighted ages.")
    if factors:
        found += said(
            f"Prevalence was averaged over {factors} at the whole survey's weighted shares, so it "
            "does not reflect who lives in an area."
        )
    return found + priors + data.curves.describe()


@dataclass(eq=False)
class Estimates:
    """Collects what is reported. Arrays of draws begin with (chains, draws)."""

    data: JointData
    effects: Effects
    names: Sequence[str]  # of every category
    parameters: dict[str, np.ndarray] = field(default_factory=dict)
    unjudged: list[str] = field(default_factory=list)
    exhibits: list[Exhibit] = field(default_factory=list)
    findings: Findings = Findings()
    sd_priors: dict[str, SdPrior] = field(default_factory=dict)
    slopes: Slopes | None = None

    def add_loadings(self, anchor: int, loadings: Loadings) -> None:
        """The paper's table 5. `anchor` is a position among the categories that have loadings."""
        effects, tables = self.effects, []
        levels = [("area", "lambda", effects.area_loading, effects.area_factor)]
        if self.data.regions:
            levels.append(("region", "kappa", effects.region_loading, effects.region_factor))
        for (level, symbol, paired, factor), loading in zip(levels, loadings):
            self.unjudged += self._add_parameters(symbol, loading)
            self._add_parameters(f"sd_{level}", np.abs(paired) * factor.std(axis=2)[:, :, None])
            table = self._by_category(loading, level=level)
            clear = ((table["lo"] > 0) | (table["hi"] < 0)).to_numpy()
            identified = clear.any() and _is_far_from_zero(loading[:, :, clear])
            ratios = pd.DataFrame(np.nan, table.index, ["med", "lo", "hi"])
            if not identified:
                text = (
                    f"The data barely identify the loadings of the {level} factor: they show "
                    f"little variation between {level}s, or too few respondents to see it. Do not "
                    "interpret those loadings or their signs. The prevalences and composite "
                    "effects allow for this, and are judged for convergence as usual."
                )
                self.findings += Findings(assumptions=(text,))
            elif clear[anchor]:
                ratio = loading / loading[:, :, anchor, None]
                self.unjudged += self._add_parameters(f"{symbol}_ratio", ratio)
                ratios = describe(ratio)[list(ratios)]
                self.findings += _unsettled(ratio, level)
            tables.append(table.join(ratios.add_prefix("ratio_")))
        caption = (
            "How far each category's log odds move with a shared factor of unit scale. A factor "
            "and its loadings can change sign together, so only relative signs have meaning. The "
            f"ratios are to the loading of '{self.names[self.data.others[anchor]]}', as in the "
            "paper, and are empty where its interval holds 0 or the factor is barely identified."
        )
        table = pd.concat(tables, ignore_index=True)
        self.exhibits.append(Exhibit("loadings", "Loadings on the shared factors", caption, table))

    def add_own_sds(self, prefixes: Sequence[str]) -> None:
        draws = np.moveaxis(self.effects.own_sd, 2, 0)
        sds = {f"sd_own_{prefix}": each for prefix, each in zip(prefixes, draws)}
        self.parameters.update(sds)
        if sds:  # the factor may follow any one condition, and own effects then carry the others
            self.unjudged += [*sds, *(f"sd_area_p{k + 1}" for k in self.data.others)]
        self.sd_priors.update(dict.fromkeys(sds, exponential(SD_RATE)))

    def add_coefficients(self) -> None:
        """The paper's tables 6 to 8, in the covariates' own units."""
        data, values = self.data, self.data.covariates.values
        person, slopes = np.split(self.effects.coefficients, [1 + len(data.person_terms)], axis=2)
        slopes, splines = np.split(slopes, [len(data.covariates.names)], axis=2)
        slopes = slopes / values.std(axis=0)[:, None]
        terms = [("alpha", "Intercept", person[:, :, 0] - values.mean(axis=0) @ slopes)]
        for k, (name, level) in enumerate(data.person_terms):
            terms.append((f"beta_{name}_{level}", f"{name}: {level}", person[:, :, k + 1]))
        for k, name in enumerate(data.covariates.names):
            terms.append((f"beta_{name}", name, slopes[:, :, k]))
        self.slopes = Slopes(data.covariates)
        for name, _, draws in terms:
            self._add_parameters(name, draws)
        table = pd.concat(
            [self._by_category(draws, term=term) for _, term, draws in terms], ignore_index=True
        )
        table["odds_ratio"] = np.exp(
            table["med"].where(table["term"] != "Intercept").clip(None, 700)
        )
        caption = (
            f"Log odds of each category against '{self.names[data.reference]}'. A level is "
            "compared with its field's first, and an area covariate is per unit. The intercept is "
            "at covariates of zero."
        )
        self.exhibits.append(Exhibit("coefficients", "Coefficients", caption, table))
        lines, splines = (np.moveaxis(np.concatenate(x), 2, 0) for x in (slopes, splines))
        by_name = dict(zip(data.covariates.names, np.moveaxis(lines, 2, 0)))
        series = {"category": [self.names[category] for category in data.others]}
        self.exhibits += curve_exhibits(data.curves, by_name, splines, "odds ratio", series)

    def add_age_profiles(self) -> None:
        """The paper's figure 3."""
        data, effects = self.data, self.effects
        if data.age is None:
            return
        self._add_parameters("age_sd", effects.walk_sd)
        for (j, first), (k, second) in combinations(enumerate(data.others + 1), 2):
            self.parameters[f"age_corr_p{first}_p{second}"] = effects.walk_correlation[:, :, j, k]
        profiles = walk_basis(data.waves + 1) @ effects.waves
        bands = [self._by_category(profiles[:, :, a], age=b) for a, b in enumerate(data.age.levels)]
        caption = "Log odds against the reference category. Each profile sums to zero."
        table = pd.concat(bands, ignore_index=True)
        self.exhibits.append(
            Exhibit(
                "age_profiles", "Age profiles", caption, table, "lines", "age", "med", "category"
            )
        )

    def add_deciles(self, covariates: Design, composites: Sequence[np.ndarray]) -> None:
        """The paper's figure 4, for each covariate that is not an indicator."""
        for name, values in zip(covariates.names, covariates.values.T):
            if len(np.unique(values)) <= 2:
                continue
            # Tied areas stay together, in the decile of their middle rank.
            rank = pd.Series(values).rank().to_numpy() - 0.5
            deciles, decile = np.unique((10 * rank / len(values)).astype(int), return_inverse=True)
            rows = [
                self._by_category(
                    np.dstack([x[:, :, decile == k].mean(axis=2, dtype=float) for x in composites]),
                    covariate=name,
                    decile=int(number + 1),
                    least=values[decile == k].min(),
                    most=values[decile == k].max(),
                )
                for k, number in enumerate(deciles)
            ]
            caption = (
                "The mean composite effect of the areas in each tenth, from the lowest values to "
                "the highest. Where the covariate is in the model, this is what it leaves over."
            )
            table, title = pd.concat(rows, ignore_index=True), f"Composite effect by {name}"
            self.exhibits.append(
                Exhibit(
                    f"deciles_{name}", title, caption, table, "lines", "decile", "med", "category"
                )
            )

    def add_reference_person(self, log_odds: LogOdds, feedback: Feedback) -> None:
        """The paper's equations 8 and 10."""
        ids, tables = self.data.graph.ids, []
        for areas in _in_blocks(len(ids), feedback):
            shares = softmax(log_odds.of_areas(areas) + log_odds.of_reference_person(), axis=0)
            table = describe(shares.transpose(1, 2, 0).reshape(*log_odds.shape, -1))
            table.insert(0, "area", [ids[area] for area in areas for _ in self.names])
            table.insert(1, "category", list(self.names) * len(areas))
            tables.append(table)
        firsts = [f"{v.field} {v.levels[0]}" for v in self.data.variables if v.role != "age"]
        caption = (
            "The paper's equations 8 and 10, which leave the person terms out. They describe a "
            f"person with {' and '.join(['an age effect of zero', *firsts])}, not an area's people."
        )
        table = pd.concat(tables, ignore_index=True)
        self.exhibits.append(
            Exhibit("reference_person", "Probabilities for the reference person", caption, table)
        )

    def add_region_effects(self) -> None:
        """Products of a loading and a factor have one sign, so convergence is judged on them."""
        for k, region in enumerate(self.data.regions):
            product = self.effects.region_loading * self.effects.region_factor[:, :, k, None]
            self._add_parameters(f"region_{region}", product)

    def _add_parameters(self, name: str, draws: np.ndarray) -> list[str]:
        while any(f"{name}_p{category + 1}" in self.parameters for category in self.data.others):
            name += "_"  # a covariate may be called as a factor's level is
        names = [f"{name}_p{category + 1}" for category in self.data.others]
        self.parameters.update(zip(names, np.moveaxis(draws, 2, 0)))
        return names

    def _by_category(self, draws: np.ndarray, **labels: object) -> pd.DataFrame:
        table = describe(draws)
        table.insert(0, "category", [self.names[category] for category in self.data.others])
        return table.assign(**labels)[[*labels, *table]]


def latent_variance(data: JointData, log_odds: LogOdds, feedback: Feedback) -> np.ndarray:
    """(chains, draws): the variance over respondents of their own category's composite effect."""
    shares = data.by_area @ data.totals / data.totals.sum()
    mean, square = np.zeros((2, log_odds.draws))
    for areas in _in_blocks(data.graph.size, feedback):
        composite = log_odds.composite(areas)
        mean += np.einsum("cda,ac->d", composite, shares[areas])
        square += np.einsum("cda,ac->d", composite**2, shares[areas])
    return (square - mean**2).reshape(log_odds.shape)


def _in_blocks(areas: int, feedback: Feedback) -> Iterator[np.ndarray]:
    for first in range(0, areas, _AREAS_AT_ONCE):
        feedback.step()
        yield np.arange(first, min(first + _AREAS_AT_ONCE, areas))


def _unsettled(ratio: np.ndarray, level: str) -> Findings:
    """A chain may stray to where the factor follows another condition, which moves no map."""
    rhat, ess = rhat_ess(ratio)
    too_short = ratio[:, :, 0].size < GOOD_ESS  # the whole fit then fails
    if too_short or not falls_short(rhat, ess).any():
        return Findings()
    text = (
        f"The ratios of the {level} factor's loadings have not settled (R-hat "
        f"{np.nanmax(rhat):.3f}, {np.nanmin(ess):,.0f} effective draws), so the ends of their "
        "intervals are rough. Raise DRAWS before you quote them. The maps are judged separately."
    )
    return Findings(assumptions=(text,))


def _is_far_from_zero(loading: np.ndarray) -> bool:
    return bool(
        (np.abs(loading.mean(axis=(0, 1))) > _IDENTIFIED_SDS * loading.std(axis=(0, 1))).any()
    )
