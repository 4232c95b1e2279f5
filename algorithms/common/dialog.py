"""Processing's own dialog, with buttons that fill in survey codes, and the last saved fit.

The parameters stay plain text, so the modeler, batches and scripts are as they were.
"""

from __future__ import annotations

import html
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import Qgis, QgsMessageLog, QgsProcessingAlgorithm, QgsProcessingContext, QgsProject
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication, QHBoxLayout, QPushButton, QWidget

from ...core.analyses.common.form import Kind
from ...core.errors import InputError, SmallAreaError
from ...core.install.needs import require_packages
from ...layers.compat import processing_dialog, wrappers_of
from ...layers.profile import use_profile
from .call import ProcessingCall

if TYPE_CHECKING:
    from ...core.surveys.code_lists import Values

_TRAITS = ("GROUP_FIELD", "FACTORS", "GROUPS", "DOMAINS", "SPLIT_FIELD", "AGE_FIELD")
_KEYS = ("fid", "ogc_fid", "objectid", "gid")
_CODES = ("CASE_VALUES", "NONCASE_VALUES")
_SURVEY_MODELS = ("survey_prevalence", "group_prevalence", "joint_prevalence")
_saved_fits: list[tuple[str, str]] = []  # each run's algorithm and file, the latest last


def remember_fit(algorithm: str, path: str) -> None:
    _saved_fits.append((algorithm, path))


def dialog_for(algorithm: QgsProcessingAlgorithm, parent: QWidget | None) -> QWidget | None:
    """None leaves it to Processing."""
    names = {each.name() for each in algorithm.parameterDefinitions()}
    needed = [
        x.name
        for x in algorithm.form.parameters.values()
        if x.kind == Kind.FIELD and not (x.optional or x.multiple)
    ]
    if not (needed or names & {"FIT", "SURVEY"}):
        return None
    dialog = None
    try:
        from qgis.utils import iface

        window = parent or (iface and iface.mainWindow())
        dialog = processing_dialog()(algorithm.create(), parent=window)
        for name in needed:
            _start_empty(wrappers_of(dialog)[name].wrappedWidget())
        if "FIT" in names:
            _offer_last_fit(algorithm.name(), wrappers_of(dialog)["FIT"])
        elif "SURVEY" in names:
            dialog.survey_buttons = _SurveyButtons(dialog, wrappers_of(dialog))
    except Exception as error:  # QGIS promises no stable interface to its dialogs
        text = f"'{algorithm.displayName()}' opens as a plain dialog in this QGIS: {error!r}"
        QgsMessageLog.logMessage(text, "Small Area Bayes", Qgis.MessageLevel.Warning)
    return dialog


def _start_empty(box: Any) -> None:
    """QGIS would choose the layer's first field, which is often its key, fid."""

    def clear() -> None:
        if box.currentIndex() == 0 and box.currentText().casefold() in _KEYS:
            box.setCurrentIndex(-1)

    clear()
    box.model().modelReset.connect(lambda: QTimer.singleShot(0, clear))


def _offer_last_fit(algorithm: str, wrapper: Any) -> None:
    takes_any = algorithm in ("summarize_fit", "inequality")
    fits = [x for by, x in _saved_fits if (takes_any or by in _SURVEY_MODELS) and Path(x).exists()]
    if fits:
        wrapper.setParameterValue(fits[-1], _context())


def _context() -> QgsProcessingContext:
    """Our own, since each version of QGIS keeps the dialog's in another place."""
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    return context


class _SurveyButtons:
    def __init__(self, dialog: Any, wrappers: dict[str, Any]) -> None:
        self._dialog, self._wrappers = dialog, wrappers
        self._outcome = "OUTCOMES" if "OUTCOMES" in wrappers else "OUTCOME"
        traits = [name for name in wrappers if name in _TRAITS and not self._is_advanced(name)]
        self._answers = self._button("answers", self._pick_answers)
        categories = self._button("categories", self._pick_categories)
        categories.setText("Name or merge categories…")
        self._show_codes()
        for name in _CODES:
            wrappers[name].widgetValueHasChanged.connect(self._show_codes)
        # Last, so that a failure above leaves the dialog plain.
        self._place(self._answers, self._outcome)
        self._place(categories, traits[-1])

    def _is_advanced(self, name: str) -> bool:
        definition = self._wrappers[name].parameterDefinition()
        return bool(definition.flags() & definition.Flag.FlagAdvanced)

    def _button(self, name: str, pick: Callable[[], None]) -> QPushButton:
        button = QPushButton()
        button.setObjectName(name)
        button.setAutoDefault(False)
        button.clicked.connect(lambda: self._guarded(pick))
        return button

    def _place(self, button: QPushButton, under: str) -> None:
        widget, row = self._wrappers[under].wrappedWidget(), QHBoxLayout()
        row.addWidget(button)
        row.addStretch()
        column = widget.parentWidget().layout()
        column.insertLayout(column.indexOf(widget) + 1, row)

    def _text(self, name: str) -> str:
        return str(self._wrappers[name].parameterValue() or "")

    def _set(self, name: str, text: str) -> None:
        self._wrappers[name].setParameterValue(text, _context())

    def _show_codes(self, *_: object) -> None:
        yes, no = (x if len(x) < 20 else f"{x[:18]}…" for x in map(self._text, _CODES))
        self._answers.setText(f"Choose the answers… (yes: {yes}, no: {no})".replace("&", "&&"))

    def _guarded(self, pick: Callable[[], None]) -> None:
        try:
            use_profile()
            require_packages()
            pick()
        except (SmallAreaError, OSError) as error:
            self._dialog.messageBar().pushWarning("", html.escape(str(error), quote=False))

    def _call(self, *names: str) -> ProcessingCall:
        given = {x: self._wrappers[x].parameterValue() for x in ("SURVEY", *names)}
        return ProcessingCall(self._dialog.algorithm(), given, _context(), None)

    def _read(self, fields: Sequence[str], rules: str = "") -> list[Values]:
        """After the `rules`, as the model will see them."""
        from ...core.surveys.code_lists import values_of
        from ...core.tables.values.recode import parse_rules, recode

        call = self._call()
        QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
        try:
            named = (*(rule.field for rule in parse_rules(rules)), *fields)
            table = call.table("SURVEY", list({x.casefold(): x for x in named}.values()))
            table = recode(table, rules, call.feedback)
            return [values_of(table, field) for field in fields]
        finally:
            QApplication.restoreOverrideCursor()

    def _pick_answers(self) -> None:
        from .code_pickers import AnswerPicker

        fields = self._call(self._outcome).fields(self._outcome)
        if not fields:
            raise InputError("Choose the survey and its outcome first.")
        questions = self._read(fields, self._text("RECODE"))
        picker = AnswerPicker(self._dialog, questions, list(map(self._text, _CODES)))

        def keep() -> None:
            for name, text in zip(_CODES, picker.texts):
                self._set(name, text)
            self._show_codes()

        picker.accepted.connect(keep)
        picker.open()

    def _pick_categories(self) -> None:
        from .code_pickers import CategoryPicker

        names = [name for name in (*_TRAITS, self._outcome) if name in self._wrappers]
        call = self._call(*names)
        fields = list(dict.fromkeys(field for name in names for field in call.fields(name)))
        if not fields:
            raise InputError("Choose the survey and the fields of its traits first.")
        picker = CategoryPicker(
            self._dialog, fields, lambda x: self._read([x])[0], self._text("RECODE")
        )
        picker.accepted.connect(lambda: self._set("RECODE", picker.rules))
        picker.open()
