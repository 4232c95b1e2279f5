"""Every difference between QGIS versions, and between Qt5 and Qt6."""

from __future__ import annotations

from datetime import date
from typing import Any

from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsField, QgsSettings
from qgis.PyQt import QtCore

if Qgis.QGIS_VERSION_INT >= 33800:
    _META = QtCore.QMetaType.Type
    _FIELD_TYPES = {float: _META.Double, int: _META.LongLong, str: _META.QString, date: _META.QDate}
else:
    _VARIANT = QtCore.QVariant.Type
    _FIELD_TYPES = {
        float: _VARIANT.Double,
        int: _VARIANT.LongLong,
        str: _VARIANT.String,
        date: _VARIANT.Date,
    }


def make_field(name: str, kind: type) -> QgsField:
    """`kind` is float, int, str or date."""
    return QgsField(name, _FIELD_TYPES[kind])


def is_date(field: QgsField) -> bool:
    return bool(field.type() == _FIELD_TYPES[date])


def kind_of(field: QgsField) -> type:
    """float, int, or str for anything that is not a number."""
    if field.type() == _FIELD_TYPES[float]:
        return float
    return int if field.isNumeric() else str


def plain(value: Any) -> Any:
    """An attribute as plain Python. Null is a null QVariant under Qt5, and None under Qt6."""
    if isinstance(value, QtCore.QVariant):
        return None if value.isNull() else value.value()
    if isinstance(value, (QtCore.QDate, QtCore.QTime, QtCore.QDateTime)):
        return value.toString(QtCore.Qt.DateFormat.ISODate) or None
    return int(value) if isinstance(value, bool) else value


def proxy_key(name: str) -> str:
    """QGIS 4 spells `proxyHost` as `proxy-host`. Where a profile has both, that one is current."""
    settings = QgsSettings()
    settings.beginGroup("proxy")
    alike = [key for key in settings.childKeys() if key.replace("-", "").lower() == name.lower()]
    return f"proxy/{max(alike, key=len, default=name)}"


def processing_dialog() -> Any:
    """The class of an algorithm's dialog. From QGIS 4.2 it is a widget that can be docked."""
    try:
        from processing.gui.algorithm_widget import AlgorithmWidget

        return AlgorithmWidget
    except ImportError:
        from processing.gui.AlgorithmDialog import AlgorithmDialog

        return AlgorithmDialog


def wrappers_of(dialog: Any) -> dict[str, Any]:
    """Each parameter's widget wrapper, by name, in the dialog's order."""
    found = dialog.mainWidget().wrappers
    if callable(found):  # in QGIS 4 it came to be a method, which lists them alphabetically
        found = {each.parameterDefinition().name(): each for each in found()}
    names = (each.name() for each in dialog.algorithm().parameterDefinitions())
    return {name: found[name] for name in names if name in found}


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str | None:
    """For pyproj. None for no CRS."""
    return (
        crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED) if crs.isValid() else None
    )
