"""Styles for a layer that holds results, but came through a join, a copy or a database."""

from __future__ import annotations

from qgis.core import QgsFeatureRequest, QgsVectorLayer

from ..core.feedback import LOGGED, Quiet
from ..core.publish.results import read_results
from ..core.publish.styles import result_styles
from .descriptions import described_in
from .frames import field_positions, frame_of
from .records import Records
from .rendering import Look

_MOST_CELLS = 2_000_000  # it is read while the user waits


def restyle(layer: QgsVectorLayer | None) -> None:
    """One that the user or a run has styled is left as it is."""
    if layer is None or not layer.isSpatial() or described_in(layer):
        return
    fields = layer.fields()
    is_plain = layer.renderer() is not None and layer.renderer().type() == "singleSymbol"
    if not is_plain or layer.featureCount() * fields.count() > _MOST_CELLS:
        return
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
    rows = [feature.attributes() for feature in layer.getFeatures(request)]
    table = frame_of(layer.name(), fields, field_positions(layer.name(), fields, None), rows)
    found = read_results(table, [], {}, Quiet(LOGGED))
    styles = [style for each in found for style in result_styles(each.mapped, each.columns)]
    Look(Records(fields, rows, wkb_type=layer.wkbType()), styles).apply(layer)
