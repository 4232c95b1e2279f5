"""Everything that is calibrated. A family simulates one data set from its prior, and fits it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from smallarea.core.choices import Interaction, Method, Smoother
from smallarea.core.models.groups.settings import Variant
from smallarea.core.models.regional.settings import FieldKind, Link
from smallarea.tests.calibration.areas import area_counts
from smallarea.tests.calibration.cells import outcomes, over_time, smooth_ages
from smallarea.tests.calibration.estimates import published
from smallarea.tests.calibration.groups import adjusted_rates, by_group
from smallarea.tests.calibration.rates import registry_rates
from smallarea.tests.calibration.surveys import joint, prevalence


@dataclass(frozen=True)
class Family:
    # (generator, sampling) -> the Posterior, and {quantity: (truth, draws)}
    simulate_and_fit: Callable
    coverage_only: bool = False  # an approximation is not asked for uniform ranks
    wrong: bool = False  # it has to fail


_MODELS = {
    **{smoother.name.lower(): partial(area_counts, smoother=smoother) for smoother in Smoother},
    "binomial": partial(area_counts, smoother=Smoother.BYM2, binomial=True),
    "wrong": partial(area_counts, smoother=Smoother.BYM2, doubled=True),
    "estimates": published,
    "groups": partial(by_group, variant=Variant.MULTIVARIATE_CAR),
    "groups_no_car": partial(by_group, variant=Variant.NO_CAR),
    "groups_glmm": partial(by_group, variant=Variant.GLMM),
    "adjusted_rate": adjusted_rates,
    "age_smooth": smooth_ages,
    "registry_rates": registry_rates,
    "over_time": over_time,
    "over_time_iv": partial(over_time, interaction=Interaction.TYPE_IV),
    "outcomes": outcomes,
    "survey": partial(prevalence, field=FieldKind.ADAPTIVE_LEROUX, link=Link.LOG),
    "survey_leroux": partial(prevalence, field=FieldKind.LEROUX, link=Link.LOGIT),
    "survey_bym2": partial(prevalence, field=FieldKind.BYM2, link=Link.LOGIT),
    "joint": partial(joint, own_effects=False),
    "joint_own": partial(joint, own_effects=True),
}
FAMILIES = {
    name + ending: Family(partial(fit, method=method), method == Method.FAST, name == "wrong")
    for method, ending in ((Method.MCMC, ""), (Method.FAST, "_fast"))
    for name, fit in _MODELS.items()
}
