"""Prevalence by area and demographic group from a survey (Baskin, Owens, Sroka and Geppert)."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
from scipy.special import expit

from ...choices import Method, chosen
from ...engines.job import Run, Sampling, are_few, choose_method
from ...errors import InputError, name_some
from ...feedback import LOGGED, Feedback
from ...latent.description import Description, said
from ...posterior.axes import Axis, CellDraws, cell_names
from ...posterior.chunks import column_blocks
from ...posterior.criteria import Pointwise
from ...posterior.pointwise import of_respondents
from ...posterior.posterior import Findings, Posterior, Quantity
from ...posterior.predictive import replicate_survey, spaced_draws
from ...surveys.fields import WeightScaling
from ...surveys.geography import Geography
from ...surveys.mix import census_people, estimate_mix, surveyed_people
from ...surveys.respondents import Survey
from ...surveys.weights import weigh
from ...tables.ages.bands import age_band
from ...tables.ages.standard import are_band_codes
from ...tables.values.columns import column
from ..checks import FEWEST_AREAS
from ..fit import Drawn, Model, Results, fit
from ..prior_effects import PriorEffect
from ..side_by_side import fit_beside
from .data import GroupTotals, as_contrasts
from .effects import GroupDraws, area_prevalence, fit_places, mcmc_seconds, sampled_per_area
from .report import beside_glmm, correlation_exhibits, describe_effects, intercepts
from .settings import MOST_GROUPS, GroupModel, Variant

_COUNTS_PEOPLE = 2  # a mean weight. Weights that were scaled to the sample average 1
_FEW_PEOPLE = 500
_WIDENING = 0.42  # more variance, which would take a 95% interval's coverage to 90%


@dataclass(frozen=True, eq=False)
class Respondents:
    """A survey, with each respondent's place. Those who have none are no longer used."""

    survey: Survey
    geography: Geography
    place: np.ndarray  # -1 for none
    region_field: str = ""  # of the survey

    @property
    def levels(self) -> dict[str, tuple[str, ...]]:
        """The fields whose combinations are the groups: age, and the survey's categories."""
        return {field: self.survey.levels(field) for field in self.survey.people}


def region_of_survey(
    given: str, region_field: str, survey_has_it: bool, geography: Geography, feedback: Feedback
) -> str:
    """The survey's field of regions: the one `given`, or else one named as the areas' is."""
    if given and not region_field:
        raise InputError("SURVEY_REGION needs the areas' regions too: choose REGION_FIELD.")
    if given or not (geography.regions and survey_has_it):
        return given
    feedback.info(f"The survey's '{region_field}' is taken as each respondent's region.")
    return region_field


def place_respondents(
    survey: Survey, geography: Geography, region_field: str = "", feedback: Feedback = LOGGED
) -> Respondents:
    """`region_field` gives the region of those whose area is withheld."""
    area_field = survey.fields.area
    if not area_field:
        raise InputError("Choose the survey's area field (SURVEY_AREA).")
    region_codes = column(survey.table, region_field) if region_field else None
    place = geography.locate(column(survey.table, area_field), region_codes, feedback)
    reason = f"'{area_field}' is empty or matches no area"
    if geography.regions and region_field:
        reason += f", and '{region_field}' no region"
    elif geography.regions:
        reason += " (give their region as SURVEY_REGION to keep them)"
    survey = survey.leave_out(place < 0, reason, feedback).without_empty_levels(feedback)
    withheld = survey.used & (place >= geography.named)
    if withheld.any():
        feedback.info(
            f"{withheld.sum():,} respondents have a region but no area. They form one extra area "
            f"in each of {len(np.unique(place[withheld])):,} regions, which informs the fit and is "
            "not mapped."
        )
    respondents = Respondents(survey, geography, place, region_field)
    _check_group_count(respondents.levels)
    return respondents


def group_prevalence(
    respondents: Respondents,
    population: np.ndarray | None = None,
    *,
    model: GroupModel = GroupModel(),  # noqa: B008
    scaling: WeightScaling = WeightScaling.KISH_BY_AREA,
    method: Method = Method.AUTOMATIC,
    sampling: Sampling = Sampling(),  # noqa: B008
    compare: bool = False,
    prior_effects: Sequence[PriorEffect] = (),
    feedback: Feedback = LOGGED,
) -> Posterior:
    """`population` is (areas, *levels), as `read_population` gives it for `respondents.levels`."""
    if prior_effects:
        model = replace(model, contrasts=as_contrasts(prior_effects, respondents.levels))

    def fit_variant(variant: Variant, part: Feedback) -> Posterior:
        nonlocal method  # the models of a comparison are fitted alike
        settings = replace(model, variant=variant)
        problem = GroupPrevalence(
            respondents, population, settings, scaling, method, sampling, part
        )
        method = problem.method
        return fit(problem, part)

    if not compare:
        return fit_variant(model.variant, feedback)
    is_glmm = model.variant == Variant.GLMM
    name = "the multivariate CAR" if is_glmm else "the GLMM"
    other = partial(fit_variant, Variant.MULTIVARIATE_CAR if is_glmm else Variant.GLMM)
    main, kept = fit_beside(
        partial(fit_variant, model.variant), {name: other}, intercepts, feedback
    )
    pair = (kept[name], intercepts(main))
    return replace(main, exhibits=(beside_glmm(*(pair if is_glmm else pair[::-1])), *main.exhibits))


class GroupPrevalence(Model[GroupDraws]):
    ID = "group_prevalence"

    def __init__(
        self,
        respondents: Respondents,
        population: np.ndarray | None,
        settings: GroupModel,
        scaling: WeightScaling,
        method: Method,
        sampling: Sampling,
        feedback: Feedback,
    ) -> None:
        self.respondents, self.population, self.settings = respondents, population, settings
        self.geography = geography = respondents.geography
        self.scaling = chosen(WeightScaling, scaling, "WEIGHT_SCALING")
        used, levels = respondents.survey.used, respondents.levels
        self.survey = survey = respondents.survey.subset(used)
        age = survey.fields.age or next((x for x in levels if _holds_ages(x, levels[x])), "")
        self.axes = tuple(Axis(x, "age" if x == age else "group", levels[x]) for x in levels)
        self.labels = cell_names(self.axes)
        seconds = mcmc_seconds(geography, len(self.labels), settings)
        is_rough = are_few(survey.case.sum(), geography.units)
        self.method = choose_method(method, seconds, feedback, is_rough=is_rough)
        sampled = sampled_per_area(len(self.labels), bool(geography.regions), self.method)
        super().__init__(geography.areas, settings.parts, sampling, sampled)

        shape, group = tuple(map(len, levels.values())), np.zeros(survey.size, int)
        for field, size in zip(levels, shape):
            group = group * size + survey.codes(field)
        unit = geography.unit[respondents.place[used]]
        _check(survey, unit, group, self.labels)
        self.cell = respondents.place[used] * len(self.labels) + group
        others, answers = [respondents.region_field], survey.case[None]
        self.weighting = weigh(
            survey, unit, group, answers, self.scaling, feedback, other_roles=others
        )
        weight, surveyed = self.weighting.weight, self._add_up(survey.weight)
        self.totals = GroupTotals(self._add_up(weight * survey.case), self._add_up(weight), shape)
        self.mix: Callable[[int], np.ndarray]
        if population is None:
            mix = estimate_mix(survey.weight, weight, unit, group, geography, sampling)
            self.people, self.shares = surveyed_people(mix, surveyed, geography, feedback)
            self.mix = mix.draws
        else:
            self.people, self.shares = census_people(
                population, surveyed.shape, self.graph, feedback
            )
            self.mix = self.shares.__getitem__
        self.answered = geography.for_areas(surveyed.sum(axis=1))

    def draw(self, feedback: Feedback) -> tuple[GroupDraws, Run]:
        sampled = self.answered > 0
        feedback.info(
            f"Fitting {len(self.labels)} groups. {sampled.sum():,} of {len(sampled):,} areas have "
            "respondents" + ("." if sampled.all() else "; the others are predicted.")
        )
        given = self.totals, self.geography, self.labels, self.settings
        return fit_places(*given, self.method, self.sampling, feedback)

    def pointwise(self, effects: GroupDraws, feedback: Feedback) -> Sequence[Iterable[Pointwise]]:
        cells = self._cells(effects)
        pairs, column = np.unique(2 * self.cell + self.survey.case.astype(int), return_inverse=True)
        cell, answer = np.divmod(pairs, 2)

        def chances(block: slice) -> np.ndarray:
            eta = cells.summed_in(*np.divmod(cell[block], len(self.labels)))
            return expit(np.where(answer[block, None], eta, -eta))

        blocks = map(chances, column_blocks(len(pairs), cells.length))
        return [of_respondents(blocks, column, self.weighting.weight, feedback)]

    def results(self, drawn: Drawn[GroupDraws], feedback: Feedback) -> Results:
        effects, cells, geography = drawn.effects, self._cells(drawn.effects), self.geography
        quantity = self._quantity(area_prevalence(cells, self.mix, self.shape[0], feedback))
        return Results(
            quantities=(quantity,),
            parameters=effects.parameters(self.labels, self.shape[0]),
            description=self._describe(),
            inputs=(self.graph, geography.to_arrays(), self.totals, self.population),
            settings={
                "model": asdict(self.settings),
                "method": self.method.name,
                "weight_scaling": int(self.scaling),
                "survey": asdict(self.survey.fields),
                "respondents": self.survey.size,
                "survey_region": self.respondents.region_field,
                "groups": self.labels,
            },
            sd_priors=effects.sd_priors(self.settings),
            findings=self.weighting.doubts([quantity]) + self._few_people(quantity),
            arrays={
                **geography.to_arrays(),
                "cases": self.totals.cases,
                "respondents": self.totals.people,
                "sample_sizes": self._add_up(None),
                "mix": self.shares,
                **self._replicate(cells, feedback),
            },
            axes=self.axes,
            cells=cells,
            exhibits=correlation_exhibits(effects, self.labels),
        )

    def _few_people(self, quantity: Quantity) -> Findings:
        """Weights that count people show that the areas are small, but not how small each is."""
        if self.population is not None or self.survey.weight.mean() < _COUNTS_PEOPLE:
            return Findings()
        sizes = self.answered[self.answered > 0]
        people, by_chance = (
            np.median(sizes),
            np.mean(quantity.threshold * (1 - quantity.threshold) / sizes),
        )
        text = (
            f"The weights say that a typical area has about {people:,.0f} people in all. Among so "
            "few, the true share can lie far outside its interval. Give the POPULATION table."
        )
        is_material = by_chance > _WIDENING * np.median(quantity.draws[0].var(axis=0))
        return Findings(failures=(text,) * bool(is_material and people < _FEW_PEOPLE))

    def _add_up(self, values: np.ndarray | None) -> np.ndarray:
        """Of the respondents, as (places, groups)."""
        groups = len(self.labels)
        return np.bincount(self.cell, values, len(self.geography.unit) * groups).reshape(-1, groups)

    def _by_area(self) -> tuple[np.ndarray, np.ndarray]:
        """Weighted cases and respondents, as (areas, groups)."""
        for_areas = self.geography.for_areas
        return for_areas(self.totals.cases), for_areas(self.totals.people)

    def _cells(self, effects: GroupDraws) -> CellDraws:
        cases, respondents = self._by_area()
        raw = cases / np.where(respondents > 0, respondents, np.nan)
        status = np.where(respondents > 0, "observed", "predicted")
        return CellDraws(effects.terms(self.geography), self.people, raw, status, log_odds=True)

    def _quantity(self, prevalence: np.ndarray) -> Quantity:
        size, survey = self.people[: self.graph.size].sum(axis=1), self.survey
        said_yes = self.geography.for_areas(self._add_up(survey.weight * survey.case).sum(axis=1))
        return Quantity(
            prefix="pv",
            label="Prevalence",
            kind="prevalence",
            draws=prevalence,
            threshold=float(prevalence.mean(axis=(0, 1), dtype=float) @ size / size.sum()),
            raw=said_yes / np.where(self.answered, self.answered, np.nan),
            status=np.where(self.answered > 0, "observed", "predicted"),
            exposure=None if self.population is None else np.where(size > 0, size, np.nan),
            writes_cases=True,
            is_finite=self.population is not None,
            respondents=self.geography.for_areas(self._add_up(None).sum(axis=1)),
        )

    def _replicate(self, cells: CellDraws, feedback: Feedback) -> dict[str, np.ndarray]:
        """Each area's weighted cases, beside simulations. Merged areas are checked once."""
        cases, people = self._by_area()
        first = np.unique(self.geography.unit[: len(people)], return_index=True)[1]
        people = people * np.isin(np.arange(len(people)), first)[:, None]
        spaced = spaced_draws(cells.length)
        fitted = np.zeros((len(spaced), len(people)))
        for area in np.flatnonzero(people.any(axis=1)):
            feedback.step()
            fitted[:, area] = expit(cells.summed(np.array([area]))[0, spaced]) @ people[area]
        return replicate_survey(cases.sum(axis=1), people.sum(axis=1), fitted, self.sampling.seed)

    def _describe(self) -> Description:
        fields = ", ".join(self.respondents.levels) or "everyone as one group"
        source = "the population table"
        if self.population is None:
            source = (
                "draws of each area's mix, which is its sample's, shrunk towards the overall mix"
            )
        graph, region = self.geography.field_graph()
        subject = f"The log odds in each area and group ({fields})"
        effects = describe_effects(
            subject, len(self.labels), graph, region is not None, self.settings
        )
        return effects + said(self.weighting.text, f"Groups were combined by {source}.")


def _holds_ages(field: str, levels: Sequence[str]) -> bool:
    """Bands that were given among the GROUPS can be standardised too."""
    return "age" in field.casefold() and all(map(age_band, levels)) and not are_band_codes(levels)


def _check_group_count(levels: dict[str, tuple[str, ...]]) -> None:
    groups = int(np.prod([float(len(each)) for each in levels.values()]))
    if groups > MOST_GROUPS:
        sizes = " x ".join(f"{len(each):,} of '{field}'" for field, each in levels.items())
        raise InputError(
            f"There are {groups:,} groups ({sizes}), and the limit is {MOST_GROUPS}. Give ages in "
            "years as AGE_FIELD with fewer AGE_BREAKS, such as 18;45;65, or merge levels with "
            "RECODE."
        )


def _check(survey: Survey, unit: np.ndarray, group: np.ndarray, labels: Sequence[str]) -> None:
    empty = np.flatnonzero(np.bincount(group, minlength=len(labels)) == 0)
    if len(empty):
        raise InputError(
            f"The groups {name_some(labels[j] for j in empty)} have no respondent, so nothing can "
            "be said of them. Merge levels with RECODE or AGE_BREAKS, or use fewer GROUPS."
        )
    if len(np.unique(unit)) < FEWEST_AREAS:
        raise InputError(
            f"Respondents are in only {len(np.unique(unit))} areas, and the model needs "
            f"{FEWEST_AREAS}. Check SURVEY_AREA and FILTER."
        )
    if np.ptp(survey.case) == 0:
        raise InputError(
            "All the respondents who are left gave the same answer, so there is no pattern to "
            "estimate. Check FILTER, CASE_VALUES and NONCASE_VALUES."
        )
