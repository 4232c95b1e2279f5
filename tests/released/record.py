"""Writes the manual's pages, the pinned numbers, or this version's interface and stored files."""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

from qgis.core import QgsApplication, QgsVectorLayer

import smallarea
from smallarea.core.posterior.versions import own_version
from smallarea.tests.pinned.record import record_pins
from smallarea.tests.released.chains import write_chains
from smallarea.tests.released.interface import facts
from smallarea.tests.released.manual import write_manual
from smallarea.tests.released.reference import PAGE, reference
from smallarea.tests.released.stub import STUB, stub
from smallarea.tests.released.tour import Tour
from smallarea.tests.support.headless import ROOT
from smallarea.tests.support.plugin import run_algorithm, save_layer


def record_release(provider, folder):
    folder.mkdir()  # fails for a version that is recorded: its files never change
    with tempfile.TemporaryDirectory() as scratch:
        tour = Tour(Path(scratch))
        lines = (f"{fact}\n" for fact in sorted(facts(provider, tour)))
        (folder / "interface.txt").write_text("".join(lines), encoding="utf-8")
        for name, result in tour.results.items():
            if "OUTPUT_FIT" in result:
                shutil.copy(result["OUTPUT_FIT"], folder / f"{name}.sabfit")
                fields = result.table().filter(regex=r"^id$|_(raw|med|lo|pabove|status|cases)$")
                fields.filter(regex="^(?!true_)").to_csv(folder / f"{name}.csv", index=False)
        areas = QgsVectorLayer(tour.results["example_data-0"]["OUTPUT"])
        source = save_layer(areas, folder / "areas.gpkg")
        shutil.copy(tour.results["neighbors"]["OUTPUT"], folder / "links.gpkg")
        for kind in ("gal", "gwt", "graph", "txt"):
            files = {"OUTPUT": "TEMPORARY_OUTPUT", "OUTPUT_FILE": folder / f"weights.{kind}"}
            run_algorithm("neighbors", INPUT=source, ID_FIELD="id", **files)
    for chain in (ROOT / "provider" / "chains").glob("*.model3"):
        shutil.copy(chain, folder)


def main():
    parser = argparse.ArgumentParser(prog="scripts/record", description=__doc__)
    parser.add_argument("what", choices=["manual", "reference", "pins", "release"])
    what = parser.parse_args().what
    application, plugin = QgsApplication([], False), smallarea.classFactory(None)
    application.initQgis()
    plugin.initProcessing()
    provider = application.processingRegistry().providerById("smallarea")
    if what in ("manual", "reference"):
        write_chains()
        provider.refreshAlgorithms()
        STUB.write_text(stub(), encoding="utf-8")
        PAGE.write_text(reference(provider), encoding="utf-8")
        write_manual(provider)
    elif what == "pins":
        record_pins()
    else:
        record_release(provider, ROOT / "tests" / "released" / own_version())
    os._exit(0)  # QGIS 3.22 crashes on a normal exit while a GeoPackage layer is alive


if __name__ == "__main__":
    main()
