"""Case points as coordinates."""

from __future__ import annotations

from array import array
from collections.abc import Iterable

import numpy as np
from qgis.core import QgsFeature

from ..core.errors import InputError


def coordinates_of(features: Iterable[QgsFeature], layer: str) -> np.ndarray:
    """NaN for a feature with no geometry."""
    found = array("d")
    for feature in features:
        points = [(vertex.x(), vertex.y()) for vertex in feature.geometry().vertices()]
        if len(points) > 1:
            raise InputError(
                f"A feature of '{layer}' has several points, so its case has no one place. Run "
                "'Multipart to singleparts' first, or choose TABLE_ID."
            )
        found.extend(points[0] if points else (np.nan, np.nan))
    return np.array(found).reshape(-1, 2)
