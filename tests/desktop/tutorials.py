"""Run by the QGIS desktop at its start: follows each tutorial's tables by their labels."""

import re
from pathlib import Path

from driving import (
    install_zip,
    log_of,
    note,
    pause,
    photograph,
    press_run,
    seen,
    wait_until,
    when_started,
)
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QEvent, Qt
from qgis.PyQt.QtWidgets import QDialog, QDockWidget, QPushButton
from qgis.utils import iface

TABLE = re.compile(r"\| In \*\*(.+)\*\* \| Enter \|\n.+\n((?:\|.+\n)+)")


def open_from_toolbox(title):
    from processing.gui.AlgorithmDialog import AlgorithmDialog

    provider = QgsApplication.processingRegistry().providerById("smallarea")
    (algorithm,) = (x.create() for x in provider.algorithms() if x.displayName() == title)
    window = iface.mainWindow()
    dialog = algorithm.createCustomParametersWidget(window) or AlgorithmDialog(
        algorithm, False, window
    )
    dialog.resize(1000, 860)
    dialog.show()
    return dialog


def press(dialog, button):
    dialog.findChild(QPushButton, button).click()
    return next(each for each in dialog.findChildren(QDialog) if each.isVisible())


def tick_answers(dialog, entry, page):
    picker = press(dialog, "answers")
    table = picker.table
    for column, (_, code) in enumerate((part.split(": ") for part in entry.split("; ")), 3):
        for row in range(table.rowCount()):
            states = Qt.CheckState.Unchecked, Qt.CheckState.Checked
            table.item(row, column).setCheckState(states[table.item(row, 1).text() == code])
    picker.resize(560, 230)
    photograph(picker, f"{page}-answers")
    picker.accept()


def enter(dialog, label, entry):
    wrappers = dialog.mainWidget().wrappers.values()
    inputs = (x for x in wrappers if not x.parameterDefinition().isDestination())
    (wrapper,) = (x for x in inputs if x.parameterDefinition().description() == label)
    assert wrapper.wrappedWidget().isVisible(), f"'{label}' is under Advanced"
    definition = wrapper.parameterDefinition()
    if definition.type() == "source":
        (layer,) = QgsProject.instance().mapLayersByName(entry)
        entry = layer.id()
    elif definition.type() == "enum":
        entry = definition.options().index(entry)
    elif definition.type() == "boolean":
        entry = entry == "Yes"
    wrapper.setParameterValue(entry, dialog.mainWidget().processing_context)


def follow(page, text):
    for title, rows in TABLE.findall(text):
        dialog = open_from_toolbox(title)
        name = f"{page}-{dialog.algorithm().name()}"
        for label, entry in (row.strip("| ").split(" | ") for row in rows.splitlines()):
            if label.startswith("*"):
                tick_answers(dialog, entry, page)
            else:
                enter(dialog, label, entry)
        if dialog.findChild(QPushButton, "categories"):
            picker = press(dialog, "categories")
            picker.resize(560, 300)
            photograph(picker, f"{page}-categories")
            picker.reject()
        photograph(dialog, name)
        dialog.runButton().click()
        wait_until(dialog.runButton().isEnabled, 900)
        files = [x for x in dialog.results().values() if str(x).endswith((".html", ".pdf"))]
        seen[name] = {"log": log_of(dialog), "files": [Path(x).stat().st_size for x in files]}
        dialog.hide()
        note()
        for dock in ("Browser", "ResultsViewer"):
            iface.mainWindow().findChild(QDockWidget, dock).hide()
        iface.messageBar().clearWidgets()
        iface.mapCanvas().zoomToFullExtent()
        photograph(iface.mainWindow(), f"{name}-map")
    for layout in QgsProject.instance().layoutManager().layouts():
        designer = iface.openLayoutDesigner(layout)
        designer.window().resize(1300, 820)
        pause(1)
        designer.view().zoomFull()
        pause(2)
        photograph(designer.window(), f"{page}-layout")
        seen[f"{page}-layout"] = layout.name()
        designer.close()
        # This script holds the event loop, which would delete the designer.
        QgsApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def visit():
    install_zip()
    press_run("setup")
    layers = iface.mainWindow().findChild(QDockWidget, "Layers")
    iface.mainWindow().resizeDocks([layers], [480], Qt.Orientation.Horizontal)
    plugin = Path(QgsApplication.qgisSettingsDirPath()) / "python" / "plugins" / "smallarea"
    for page in ("counts", "over-time", "surveys", "life-expectancy", "outbreak"):
        follow(page, (plugin / "docs" / "tutorials" / f"{page}.md").read_text(encoding="utf-8"))
        pause(0.5)
        QgsProject.instance().clear()


when_started(visit)
