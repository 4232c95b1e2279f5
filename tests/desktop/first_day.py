"""Run by the QGIS desktop at its start: installs the zip, sets up, and smooths with no restart."""

from driving import FOLDER, install_zip, press_run, when_started


def visit():
    install_zip()
    press_run("setup")
    counts = {"ID_FIELD": "FIPS", "OBSERVED": "SID74", "POPULATION": "BIR74"}
    press_run("smooth_risk", INPUT=str(FOLDER / "counties.gpkg"), METHOD=1, **counts)


when_started(visit)
