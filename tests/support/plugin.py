"""Runs the plugin's algorithms inside the tests' own QGIS, and builds and reads layers."""

import pandas as pd
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from smallarea.core.analyses.common.outputs import columns_of
from smallarea.layers.compat import plain
from smallarea.layers.records import Records
from smallarea.layers.sources import layer_of
from smallarea.tests.support.waiting import wait_for


class ProcessingLog(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.notes, self.warnings, self.errors = [], [], []

    def pushInfo(self, text):
        self.notes.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.errors.append(text)

    @property
    def text(self):
        return "\n".join(self.notes + self.warnings + self.errors)


class Result(dict):
    """An algorithm's returned values, with its log and its output layers."""

    def __init__(self, values, log, context):
        super().__init__(values)
        self.log, self.context = log, context

    def layer(self, name="OUTPUT"):
        layer = layer_of(self[name], self.context)
        layer.context = self.context  # which owns it
        return layer

    def table(self, name="OUTPUT"):
        return table_of(self.layer(name))


def run_algorithm(algorithm, log=None, **parameters):
    """`algorithm` is an id or an instance. A failure raises QgsProcessingException."""
    if isinstance(algorithm, str):
        registry = QgsApplication.processingRegistry()
        algorithm = registry.algorithmById(f"smallarea:{algorithm}")
    values = {
        name: str(value) if hasattr(value, "__fspath__") else value
        for name, value in parameters.items()
    }
    log, context = log or ProcessingLog(), QgsProcessingContext()
    context.setProject(QgsProject.instance())
    context.setInvalidGeometryCheck(
        type(context.invalidGeometryCheck()).GeometryAbortOnInvalid  # the desktop's default
    )
    results, succeeded = algorithm.create().run(values, context, log)
    if not succeeded:
        raise QgsProcessingException("\n".join(log.errors))
    return Result(results, log, context)


def run_in_background(algorithm, **parameters):
    """As the dialog does: in a task on Qt's pool of threads. It must succeed."""
    if isinstance(algorithm, str):
        algorithm = QgsApplication.processingRegistry().algorithmById(f"smallarea:{algorithm}")
    context, log, outcome = QgsProcessingContext(), ProcessingLog(), []
    context.setProject(QgsProject.instance())
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, log)
    task.executed.connect(lambda *ended: outcome.extend(ended))
    QgsApplication.taskManager().addTask(task)
    wait_for(lambda: QgsApplication.processEvents() or outcome, "the task to end")
    assert outcome[0], log.text
    return Result(outcome[1], log, context)


def table_of(layer):
    if not isinstance(layer, QgsVectorLayer):
        layer = QgsVectorLayer(str(layer))
    rows = [[plain(value) for value in each.attributes()] for each in layer.getFeatures()]
    return pd.DataFrame(rows, columns=layer.fields().names())


def make_layer(columns, wkts=None, kind="Polygon", crs="EPSG:3857", name="areas"):
    """A memory layer from {field: values}; a table with no geometry unless `wkts` are given."""
    records = Records.of(columns_of(pd.DataFrame(columns)))
    layer = QgsVectorLayer("None" if wkts is None else f"{kind}?crs={crs}", name, "memory")
    layer.dataProvider().addAttributes(list(records.fields))
    layer.updateFields()
    for number, row in enumerate(records.rows):
        feature = QgsFeature(layer.fields())
        feature.setAttributes(row)
        if wkts is not None and wkts[number]:
            feature.setGeometry(QgsGeometry.fromWkt(wkts[number]))
        assert layer.dataProvider().addFeature(feature)
    return layer


def squares(across, down=1):
    """A grid of unit squares as WKT, row by row."""
    return [
        f"POLYGON(({x} {y},{x + 1} {y},{x + 1} {y + 1},{x} {y + 1},{x} {y}))"
        for y in range(down)
        for x in range(across)
    ]


def save_layer(layer, path, name=None):
    """Writes a file, or with `name` adds a layer to a GeoPackage. Gives the source."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    options.layerName, options.fileEncoding = name or path.stem, "UTF-8"
    if name and path.exists():
        actions = QgsVectorFileWriter.ActionOnExistingFile
        options.actionOnExistingFile = actions.CreateOrOverwriteLayer
    transforms = QgsProject.instance().transformContext()
    status = QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), transforms, options)
    assert status[0] == 0, status
    return f"{path}|layername={name}" if name else str(path)
