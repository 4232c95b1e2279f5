"""Run by the QGIS desktop at its start: one run after another on North Carolina's counties.

A second apart, each run gets the thread that Qt's pool kept from the last. Set up is left
to an earlier start: its imports can keep that thread's Python state alive, and so hide a crash.
"""

from driving import FOLDER, note, pause, photograph, press_run, seen, when_started
from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProject,
)
from qgis.utils import iface

COUNTS = {"ID_FIELD": "FIPS", "OBSERVED": "SID74", "POPULATION": "BIR74"}


def run(title, name, model=None, **parameters):
    pause(1)
    layer = press_run(name, model, **parameters)
    seen["logs"][title] = seen.pop(name)
    note()
    return layer


def two_steps(counties):
    """Smooths the deaths of 1974, and then in the result those of 1979."""
    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("mine")
    for year, areas in (
        (74, source.fromStaticValue(counties.id())),
        (79, source.fromChildOutput("74", "OUTPUT")),
    ):
        given = {**COUNTS, "OBSERVED": f"SID{year}", "POPULATION": f"BIR{year}"}
        child = QgsProcessingModelChildAlgorithm("smallarea:smooth_risk")
        child.setChildId(str(year))
        child.addParameterSources("INPUT", [areas])
        for name, value in {**given, "METHOD": 1, "PREFIX": f"rr{year}"}.items():
            child.addParameterSources(name, [source.fromStaticValue(value)])
        if year == 79:
            output = QgsProcessingModelOutput("both", "both")
            output.setChildOutputName("OUTPUT")
            output.setChildId("79")
            child.setModelOutputs({"both": output})
        model.addChildAlgorithm(child)
    # As the modeler does: QGIS 3.22's dialog crashes on a model with no provider.
    model.setProvider(QgsApplication.processingRegistry().providerById("model"))
    model.updateDestinationParameters()
    (output,) = model.destinationParameterDefinitions()
    run("model", "model", model, **{output.name(): str(FOLDER / "both.gpkg")})


def visit():
    seen["logs"], seen["medians"] = {}, {}
    counties = iface.addVectorLayer(str(FOLDER / "counties.gpkg"), "counties", "ogr")
    seen["crs"] = counties.crs().authid()
    for title in [f"{method} {turn}" for method in ("mcmc", "fast") for turn in range(5)]:
        smoothed = run(title, "smooth_risk", INPUT=counties, METHOD=int("fast" in title), **COUNTS)
        seen["medians"][title] = [feature["rr_med"] for feature in smoothed.getFeatures()]
    iface.messageBar().clearWidgets()
    photograph(iface.mainWindow(), "counties")
    smoothed.styleManager().setCurrentStyle("Relative risk: own data against the map")
    photograph(iface.mainWindow(), "pcheck")
    failed = run("failed", "smooth_risk", INPUT=counties, DRAWS=10, WARMUP=10, **COUNTS)
    published = run("suppress", "suppress", INPUT=failed)
    seen["names"] = [layer.name() for layer in (smoothed, failed, published)]
    photograph(iface.mainWindow(), "failed")
    seen["links"] = run("neighbors", "neighbors", INPUT=counties, ID_FIELD="FIPS").featureCount()
    seen["clusters"] = run("scan", "scan_clusters", INPUT=counties, **COUNTS).featureCount()
    two_steps(counties)
    run("write back", "smooth_risk", INPUT=counties, METHOD=1, WRITE_BACK=True, **COUNTS)
    seen["fields"] = QgsProject.instance().mapLayer(counties.id()).fields().names()


when_started(visit)
