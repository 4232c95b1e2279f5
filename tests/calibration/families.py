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
from smallarea.tests.calibration.surveys import joint, prevalence


@dataclass(frozen=True)
class Family:
    # (generator, sampling) -> the Posterior, and {quantity: (truth, draws)}
    simulate_and_fit: Callable
    coverage_only: bool = False  # an approximation is not asked for uniform ranks
    wrong: bool = False  # it has to fail


def _area_families(method, ending):
    settings = {smoother.name.lower(): {"smoother": smoother} for smoother in Smoother}
    settings["binomial"] = {"smoother": Smoother.BYM2, "binomial": True}
    settings["wrong"] = {"smoother": Smoother.BYM2, "doubled": True}
    return {
        name + ending: Family(
            partial(area_counts, method=method, **given), method == Method.FAST, name == "wrong"
        )
        for name, given in settings.items()
    }


FAMILIES = {
    **_area_families(Method.MCMC, ""),
    **_area_families(Method.FAST, "_fast"),
    "estimates": Family(partial(published, method=Method.MCMC)),
    "estimates_fast": Family(partial(published, method=Method.FAST), coverage_only=True),
    "groups": Family(partial(by_group, variant=Variant.MULTIVARIATE_CAR)),
    "groups_no_car": Family(partial(by_group, variant=Variant.NO_CAR)),
    "groups_glmm": Family(partial(by_group, variant=Variant.GLMM)),
    "adjusted_rate": Family(adjusted_rates),
    "age_smooth": Family(smooth_ages),
    "age_smooth_fast": Family(partial(smooth_ages, method=Method.FAST), coverage_only=True),
    "over_time": Family(over_time),
    "over_time_fast": Family(partial(over_time, method=Method.FAST), coverage_only=True),
    "over_time_iv": Family(partial(over_time, interaction=Interaction.TYPE_IV)),
    "outcomes": Family(outcomes),
    "survey": Family(partial(prevalence, field=FieldKind.ADAPTIVE_LEROUX, link=Link.LOG)),
    "survey_leroux": Family(partial(prevalence, field=FieldKind.LEROUX, link=Link.LOGIT)),
    "survey_bym2": Family(partial(prevalence, field=FieldKind.BYM2, link=Link.LOGIT)),
    "joint": Family(partial(joint, own_effects=False)),
    "joint_own": Family(partial(joint, own_effects=True)),
}
