"""The predictor of any survey fit, fresh or loaded."""

from __future__ import annotations

from collections.abc import Callable

from ..errors import InputError
from ..posterior.posterior import Posterior
from ..surveys.prediction import Predictor
from .groups.prediction import GroupPredictor
from .joint.prediction import JointPredictor
from .regional.prediction import RegionalPredictor

_PREDICTORS: dict[str, Callable[[Posterior], Predictor]] = {
    "survey_prevalence": RegionalPredictor,
    "group_prevalence": GroupPredictor,
    "joint_prevalence": JointPredictor,
}


def predictor(fit: Posterior) -> Predictor:
    if fit.model not in _PREDICTORS:
        raise InputError(
            f"This fit was made by '{fit.model}', which is not a survey model. "
            f"Give the saved fit of one of: {', '.join(_PREDICTORS)}."
        )
    return _PREDICTORS[fit.model](fit)
