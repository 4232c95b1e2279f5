"""Lists a survey field's values with their counts, to be ticked or merged."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QLabel,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...core.errors import InputError
from ...core.surveys import code_lists
from ...core.surveys.code_lists import Values

_STATE, _FLAG = Qt.CheckState, Qt.ItemFlag


class _Picker(QDialog):
    def __init__(self, parent: QWidget, title: str, advice: str, headings: Sequence[str]) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.table, self.note = QTableWidget(0, len(headings)), plain_label("")
        self.table.setHorizontalHeaderLabels(headings)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.verticalHeader().hide()
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        column = QVBoxLayout(self)
        for widget in (plain_label(advice), self.table, self.note, buttons):
            column.addWidget(widget)
        self.resize(560, 420)

    def add_rows(self, values: Values, *leading: str) -> range:
        first = self.table.rowCount()
        self.table.setRowCount(first + len(values.codes))
        for row, (code, count) in enumerate(zip(values.codes, values.counts), first):
            shown = f"{code} ({values.labels[code]})" if code in values.labels else code
            for at, text in enumerate([*leading, shown, f"{count:,}"]):
                self.table.setItem(row, at, QTableWidgetItem(text))
                self.table.item(row, at).setFlags(_FLAG.ItemIsEnabled)
        return range(first, self.table.rowCount())


class AnswerPicker(_Picker):
    """`texts` becomes CASE_VALUES and NONCASE_VALUES."""

    _YES, _NO = 3, 4

    def __init__(self, parent: QWidget, questions: Sequence[Values], texts: Sequence[str]) -> None:
        advice = (
            "Tick the answers that mean yes, and those that mean no. A respondent with any other "
            "answer, such as 'refused', is left out."
        )
        headings = ["Question", "Answer", "Respondents", "Yes", "No"]
        super().__init__(parent, "Which answers mean yes?", advice, headings)
        self.texts, self._rows = list(texts), [(x, self.add_rows(x, x.field)) for x in questions]
        for at, text in zip((self._YES, self._NO), texts):
            try:
                marks = code_lists.ticked(questions, text)
            except InputError:  # the text is for other questions
                marks = code_lists.ticked(questions, "")
            for values, rows in self._rows:
                for row, is_ticked in zip(rows, marks[values.field]):
                    self.table.setItem(row, at, QTableWidgetItem())
                    self.table.item(row, at).setFlags(
                        _FLAG.ItemIsEnabled | _FLAG.ItemIsUserCheckable
                    )
                    self.table.item(row, at).setCheckState(
                        _STATE.Checked if is_ticked else _STATE.Unchecked
                    )
        empty = [f"{each.empty:,} in '{each.field}'" for each in questions if each.empty]
        self.note.setText(f"Empty answers: {', '.join(empty)}." * bool(empty))
        self.table.horizontalHeader().setStretchLastSection(False)
        self.table.resizeColumnsToContents()
        self.table.itemChanged.connect(self._untick_other)

    def _untick_other(self, item: QTableWidgetItem) -> None:
        if item.checkState() == _STATE.Checked:
            other = self._YES + self._NO - item.column()
            self.table.item(item.row(), other).setCheckState(_STATE.Unchecked)

    def _chosen(self, at: int) -> dict[str, list[str]]:
        return {
            values.field: [
                code
                for code, row in zip(values.codes, rows)
                if self.table.item(row, at).checkState() == _STATE.Checked
            ]
            for values, rows in self._rows
        }

    def accept(self) -> None:
        try:
            texts = [code_lists.codes_text(self._chosen(at)) for at in (self._YES, self._NO)]
            if not all(texts):  # an empty text would stand for the default code
                raise InputError("Tick at least one answer under Yes, and one under No.")
        except InputError as error:
            self.note.setText(str(error))
            return
        self.texts = texts
        super().accept()


class CategoryPicker(_Picker):
    """`rules` becomes RECODE."""

    _BECOMES = 2

    def __init__(
        self, parent: QWidget, fields: Sequence[str], read: Callable[[str], Values], rules: str
    ) -> None:
        advice = (
            "Type a name beside a value to rename it. Values with the same name are merged, and "
            f"the name '{code_lists.MISSING}' leaves their respondents out."
        )
        super().__init__(
            parent, "Name or merge categories", advice, ["Value", "Respondents", "Becomes"]
        )
        self.rules = rules
        self._values: Values | None = None
        self._at_first: list[str] = []
        self.fields = QComboBox()
        self.fields.addItems(fields)
        self.layout().insertWidget(1, self.fields)
        self.fields.currentTextChanged.connect(partial(self._show, read))
        self._show(read, fields[0])

    def _show(self, read: Callable[[str], Values], field: str) -> None:
        if not self._keep():
            return
        self._values = None
        self.table.setRowCount(0)
        try:
            values = read(field)
            becomes = code_lists.categories_of(values, self.rules)
        except InputError as error:
            self.note.setText(str(error))
            return
        for row, category in zip(self.add_rows(values), becomes):
            self.table.setItem(row, self._BECOMES, QTableWidgetItem(category))
        self.note.setText(f"It is empty for {values.empty:,} respondents." * bool(values.empty))
        self._values, self._at_first = values, becomes

    def _keep(self) -> bool:
        """Rules that were typed, such as ranges, stand unless their field's table was changed."""
        if self._values is None:
            return True
        self.table.setCurrentItem(None)  # ends any typing
        becomes = [self.table.item(x, self._BECOMES).text() for x in range(self.table.rowCount())]
        try:
            if becomes != self._at_first:
                self.rules = code_lists.with_categories(self.rules, self._values, becomes)
        except InputError as error:
            self.note.setText(str(error))
            return False
        return True

    def accept(self) -> None:
        if self._keep():
            super().accept()


def plain_label(text: str) -> QLabel:
    """Qt would otherwise take markup in a user's value for formatting."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label
