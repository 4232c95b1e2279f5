"""An import path that scripts rely on."""

from ..models.predictors import predictor
from ..surveys.prediction import Predictor

__all__ = ["Predictor", "predictor"]
