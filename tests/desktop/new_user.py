"""Run by the QGIS desktop at its start: does what a new user does, and notes what happened."""

from driving import (
    FOLDER,
    algorithm,
    install_zip,
    log_of,
    open_dialog,
    pause,
    photograph,
    press_run,
    seen,
    wait_until,
    when_started,
)
from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QPointF
from qgis.PyQt.QtWidgets import QDockWidget, QLineEdit, QTreeView
from qgis.utils import iface

COUNTS = {"ID_FIELD": "id", "OBSERVED": "observed", "EXPECTED": "expected"}


def install():
    install_zip()
    seen["dialogs"] = {}
    for each in QgsApplication.processingRegistry().providerById("smallarea").algorithms():
        dialog = open_dialog(each.name())
        photograph(dialog, f"dialog-{each.name()}")
        seen["dialogs"][each.name()] = dialog.windowTitle()
        dialog.hide()


def main_job(areas):
    smoothed = press_run("smooth_risk", INPUT=areas, **COUNTS)
    seen["fields"] = smoothed.fields().names()
    seen["styles"] = smoothed.styleManager().styles()
    seen["legend"] = [item.label() for item in smoothed.renderer().legendSymbolItems()]
    toolbox = iface.mainWindow().findChild(QDockWidget, "ProcessingToolbox")
    toolbox.show()
    toolbox.findChild(QLineEdit).setText("Small Area")
    toolbox.findChild(QTreeView).expandAll()
    for name in ("Browser", "ResultsViewer"):
        iface.mainWindow().findChild(QDockWidget, name).hide()
    iface.messageBar().clearWidgets()
    iface.layerTreeView().expandAll()
    iface.mapCanvas().zoomToFullExtent()
    photograph(iface.mainWindow(), "desktop")


def no_key_as_counts(areas):
    from smallarea.layers.compat import wrappers_of

    path = FOLDER / "saved.gpkg"
    QgsVectorFileWriter.writeAsVectorFormat(areas, str(path), "utf-8")
    saved = QgsProject.instance().addMapLayer(QgsVectorLayer(str(path), "saved"))
    dialog = open_dialog("scan_clusters", INPUT=saved)
    pause(0.1)
    seen["first field"] = saved.fields().names()[0]
    seen["offered counts"] = wrappers_of(dialog)["OBSERVED"].parameterValue() or ""
    dialog.hide()


def cancel(areas):
    layers = QgsProject.instance().count()
    dialog = open_dialog("smooth_risk", INPUT=areas, WARMUP=100_000, **COUNTS)
    dialog.runButton().click()
    wait_until(lambda: "Sampling with" in log_of(dialog))
    dialog.cancelButton().click()
    wait_until(dialog.runButton().isEnabled)
    photograph(dialog, "log-cancelled")
    seen["cancelled"] = log_of(dialog)
    seen["layers added by the cancelled run"] = QgsProject.instance().count() - layers
    dialog.hide()


def build_a_chain(areas):
    import processing
    from processing.modeler.ModelerDialog import ModelerDialog
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("mine")
    given = {"INPUT": areas.id(), "METHOD": 1, **COUNTS}
    steps = {
        "smooth_risk": {name: source.fromStaticValue(value) for name, value in given.items()},
        "suppress": {
            "INPUT": source.fromChildOutput("smooth_risk", "OUTPUT"),
            "RULE": source.fromStaticValue(2),
        },
    }
    for place, (name, sources) in enumerate(steps.items()):
        child = QgsProcessingModelChildAlgorithm(f"smallarea:{name}")
        child.setChildId(name)
        for parameter, value in sources.items():
            child.addParameterSources(parameter, [value])
        model.addChildAlgorithm(child)
        # As if the step's own dialog had been opened and accepted.
        dialog = ModelerParametersDialog(algorithm(name), model, name)
        child = dialog.createAlgorithm()
        child.setChildId(name)
        child.setDescription(algorithm(name).displayName())
        child.setPosition(QPointF(200 + 150 * place, 100 + 150 * place))
        if name == "suppress":
            output = QgsProcessingModelOutput("OUTPUT", "OUTPUT")
            output.setChildOutputName("OUTPUT")
            output.setChildId(name)
            child.setModelOutputs({"OUTPUT": output})
        model.setChildAlgorithm(child)
    model.updateDestinationParameters()
    modeler = ModelerDialog.create(model)
    modeler.show()
    photograph(modeler, "modeler")
    (output,) = model.destinationParameterDefinitions()
    published = processing.run(model, {output.name(): "TEMPORARY_OUTPUT"})[output.name()]
    seen["chain"] = sorted(published.uniqueValues(published.fields().indexOf("rr_status")))
    modeler.hide()


def run_a_batch(areas):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    dialog = BatchAlgorithmDialog(algorithm("smooth_risk"), iface.mainWindow())
    dialog.show()
    panel = dialog.mainWidget()
    panel.addRow(2 - panel.batchRowCount())
    names = [each.name() for each in dialog.algorithm().parameterDefinitions()]
    for row in range(2):
        for name, value in {"INPUT": areas.id(), **COUNTS, "METHOD": 1, "MODEL": row}.items():
            wrapper = panel.wrappers[row][names.index(name)]
            wrapper.setParameterValue(value, panel.processing_context)
        output = panel.tblParameters.cellWidget(row + 1, names.index("OUTPUT"))
        output.setValue(str(FOLDER / f"batch{row}.gpkg"))
    photograph(dialog, "batch")
    dialog.runButton().click()
    wait_until(dialog.runButton().isEnabled)
    seen["batch"] = log_of(dialog)


def visit():
    install()
    press_run("setup")
    areas = press_run("example_data")
    for step in (main_job, no_key_as_counts, cancel, build_a_chain, run_a_batch):
        step(areas)


when_started(visit)
