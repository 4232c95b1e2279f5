"""Changes a layer through its QGIS provider, which has no transaction, and takes changes back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import QgsField, QgsVectorDataProvider, QgsVectorLayer

from ..core.errors import SmallAreaError
from .records import Records

Undo = Callable[[], None]


def fill_fields(layer: QgsVectorLayer, feature_ids: Sequence[int], added: Records) -> Undo:
    """Gives those features their values, and all others nulls. A failure changes nothing."""
    provider, names = layer.dataProvider(), added.fields.names()
    reused = [at for at in map(provider.fields().lookupField, names) if at >= 0]
    new = [field for field in added.fields if provider.fields().lookupField(field.name()) < 0]
    before = _values(provider, reused)

    def undo() -> None:
        made = [at for at in (provider.fields().lookupField(f.name()) for f in new) if at >= 0]
        restored = not reused or provider.changeAttributeValues(before)
        if not ((not made or provider.deleteAttributes(made)) and restored):
            raise SmallAreaError(f"'{layer.name()}' could not be put back as it was.")

    written = not new or provider.addAttributes([_typed(field, provider) for field in new])
    if written:
        positions = [provider.fields().lookupField(name) for name in names]
        rows = {key: [None] * len(positions) for key in before}
        rows.update(zip(feature_ids, added.rows))
        changes = {key: dict(zip(positions, row)) for key, row in rows.items()}
        written = provider.changeAttributeValues(changes)
    if not written:
        cause = " ".join(provider.errors())
        undo()
        raise SmallAreaError(f"WRITE_BACK could not change '{layer.name()}'. The cause: {cause}")
    return undo


def removing_new_features(layer: QgsVectorLayer | None) -> Undo:
    """An undo for whatever is appended from now on. None is a layer that could not be opened."""

    def opened() -> QgsVectorLayer:
        # Anew each time, for the layer may be the project's, or remember its features.
        return (
            QgsVectorLayer(layer.source(), "", layer.providerType()) if layer else QgsVectorLayer()
        )

    before = set(opened().allFeatureIds())

    def undo() -> None:
        now = opened()
        new = list(set(now.allFeatureIds()) - before)
        if not now.isValid() or (new and not now.dataProvider().deleteFeatures(new)):
            raise SmallAreaError("The features that were appended could not be removed again.")

    return undo


def _values(provider: QgsVectorDataProvider, positions: Sequence[int]) -> dict[int, dict[int, Any]]:
    subset = provider.subsetString()
    provider.setSubsetString("")  # hidden features must lose an earlier run's values too
    values = {each.id(): {at: each[at] for at in positions} for each in provider.getFeatures()}
    provider.setSubsetString(subset)
    return values


def _typed(field: QgsField, provider: QgsVectorDataProvider) -> QgsField:
    """A database adds a column only by its own name for the type."""
    kinds = [kind for kind in provider.nativeTypes() if kind.mType == field.type()]
    typed = QgsField(field)
    if kinds:
        typed.setTypeName(min(kinds, key=lambda kind: kind.mMinLen > 0).mTypeName)
    return typed
