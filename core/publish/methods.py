"""How the estimates were made, for a reader who is no statistician."""

from __future__ import annotations

from collections.abc import Iterator

from ..posterior.verdict import CAUTION, OK
from ..report.mapped import Mapped
from ..report.words import percent
from .edition import Edition
from .sentences import PROBABLE, reference

_FROM_COUNTS = "the cases in each area with those of its neighbours and of the whole map"
_FROM_SURVEY = "the survey's answers in each area with those of similar people and nearby places"
# What each model combines.
_COMBINES = {
    "smooth_risk": _FROM_COUNTS,
    "smooth_rate": _FROM_COUNTS,
    "smooth_adjusted_rate": f"{_FROM_COUNTS}, and gives every area the same mix of ages",
    "life_expectancy": "the deaths at each age with those of nearby ages, areas and years",
    "smooth_over_time": "the cases in each area and period with those of nearby areas and periods",
    "smooth_outcomes": "each area's cases with those of its neighbours and of related diseases",
    "smooth_estimates": "each area's published estimate with those of the other areas",
    "survey_prevalence": _FROM_SURVEY,
    "group_prevalence": _FROM_SURVEY,
    "joint_prevalence": _FROM_SURVEY,
    "poststratify": "a survey's answers with census counts of the people who live in each area",
}
PROTECTION = (
    "To protect privacy, a little random noise was added to the counts before the estimates were "
    "made, and their ranges allow for it."
)
_MEANINGS = {
    "ratio": "A value of 1 is as expected, 1.2 is 20% more, and 0.8 is 20% less.",
    "prevalence": "Prevalence is the share of people who have the condition.",
    "trend": "A trend is the average change in risk from one period to the next.",
    "years": "Life expectancy is how much longer people would live, on average, if today's death "
    "rates stayed as they are. Higher is better.",
    "difference": "A value above 0 means that the first group's figure is the higher.",
    "effect": "An effect above 0 means that the place raises the odds; below 0, it lowers them.",
}


def meaning(mapped: Mapped) -> str:
    if "period's level" in mapped.label:
        return "A value of 1 is the whole map's in the same period, and 1.2 is 20% more than that."
    if mapped.kind == "ratio" and " against " in mapped.label:
        return "A value of 1 means that the groups are alike, and 1.2 that the first's is 20% more."
    return _MEANINGS.get(mapped.kind, "")


def method_note(mapped: Mapped) -> str:
    """Short enough for the foot of a page."""
    combines = _COMBINES.get(mapped.model, "each area's own data with those of other areas")
    return (
        f"These are estimates from a statistical (Bayesian) model, which combines {combines}. "
        "That steadies figures that would swing by chance in small places, but can hide a real "
        "local difference."
    )


def paragraphs(edition: Edition) -> Iterator[tuple[str, str]]:
    """Each with its question."""
    mapped = edition.results[0].mapped
    yield "How were the estimates made?", method_note(mapped)
    if edition.is_protected:
        yield "How is privacy protected?", PROTECTION
    share = "high" if mapped.level is None else percent(mapped.level)
    yield (
        "How sure are they?",
        f"Each has a range in which, by the model, the true value lies with {share} probability. "
        "Where two areas' ranges overlap, their order may be chance. The ranges do not cover "
        "faults in the data, such as cases that were never reported.",
    )
    if mapped.confidence is not None:
        yield (
            "Why are some areas faded?",
            f"An area has its full colour where the probability that it differs from "
            f"{reference(mapped)} in the direction shown is at least {percent(mapped.confidence)}, "
            f"is a little faded where that is at least {percent(PROBABLE)}, and is much faded "
            "otherwise. A faded area may differ too, with too few data to show it. A range leaves "
            "out a little at both ends, so it can just cross that mark for an area in full colour.",
        )
    if mapped.model == "poststratify":
        yield (
            "Was each area surveyed?",
            "No. An estimate reflects who lives in the area and the wider place that it lies in, "
            "so it cannot show whether a local programme has worked.",
        )
    if any(edition.rows.forecast):
        yield (
            "What is a forecast?",
            "It continues past trends and seasons, and knows nothing of new events.",
        )
    yield (
        "What does the map not say?",
        "It does not say why places differ, nor what any one person's risk is.",
    )
    verdicts = set(edition.trust.values())
    checks = ""
    if verdicts <= {OK, CAUTION}:
        checks = " The fit passed its checks" + (", with cautions." if CAUTION in verdicts else ".")
    how = " by its fast method, which is an approximation" * mapped.is_approximate
    yield "What made it?", f"Small Area Bayes, a plugin for QGIS{',' * bool(how)}{how}.{checks}"
