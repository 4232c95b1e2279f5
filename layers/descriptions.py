"""What a layer says of its results. It is a property of the layer, and travels in its style."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsFields, QgsVectorLayer

from ..core.report.mapped import Mapped, as_json, from_json

_KEY = "smallarea/results"


def described_in(layer: QgsVectorLayer | None) -> list[Mapped]:
    return [] if layer is None else from_json(str(layer.customProperty(_KEY, "")))


def describe(layer: QgsVectorLayer, results: Sequence[Mapped]) -> None:
    """Other results that the layer holds keep their descriptions."""
    every = {each.prefix.casefold(): each for each in (*described_in(layer), *results)}
    if every:
        layer.setCustomProperty(_KEY, as_json(list(every.values())))


def description_of(
    layer: QgsVectorLayer | None, fields: QgsFields
) -> tuple[list[Mapped], dict[str, str]]:
    """With the fields' aliases. Processing opens a file without its style, so that is read here."""
    aliases = {field.name(): field.alias() for field in fields}
    has_results = any(name.casefold().endswith("_med") for name in aliases)
    if has_results and layer and layer.providerType() == "ogr" and not described_in(layer):
        layer = QgsVectorLayer(layer.source(), "", "ogr")
        stored = layer.attributeAliases()
        aliases = {name: alias or stored.get(name, "") for name, alias in aliases.items()}
    return described_in(layer), aliases
