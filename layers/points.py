"""Case points as coordinates in the areas' CRS."""

from __future__ import annotations

from array import array
from collections.abc import Iterable

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature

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


def reprojected(
    xy: np.ndarray, own: QgsCoordinateReferenceSystem, wanted: QgsCoordinateReferenceSystem
) -> np.ndarray:
    """Where either CRS is unknown, the coordinates are taken to be alike."""
    if own == wanted or not (own.isValid() and wanted.isValid()):
        return xy
    import pyproj  # most runs never need it

    variant = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED
    try:
        change = pyproj.Transformer.from_crs(
            own.toWkt(variant), wanted.toWkt(variant), always_xy=True
        )
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"The points cannot be reprojected. The cause: {error}") from None
    return np.column_stack(change.transform(xy[:, 0], xy[:, 1]))
