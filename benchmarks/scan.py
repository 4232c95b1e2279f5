"""Both scans with 999 replicates, beside SaTScan on one core if its program is given."""

from __future__ import annotations

import argparse
import logging
import subprocess
import tempfile
import time
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd

import smallarea
from smallarea.benchmarks.harness import DATA, with_peak_memory

_SETTINGS = {
    **{"PrecisionCaseTimes": 1, "StartDate": "2001/1/1", "CoordinatesType": 0, "ModelType": 0},
    **{"ScanAreas": 1, "TimeAggregationUnits": 1, "TimeAggregationLength": 1},
    **{"MonteCarloReps": 999, "PValueReportType": 1, "NumberParallelProcesses": 1},
    **{"MaxSpatialSizeInPopulationAtRisk": 50, "MaxTemporalSize": 50, "ReportGiniClusters": "n"},
}


def in_satscan(
    program: str, areas: geopandas.GeoDataFrame, table: pd.DataFrame
) -> tuple[float, str]:
    """The seconds, and its line with the largest ratio."""
    last = table["year"].max()
    with tempfile.TemporaryDirectory() as name:
        files = {
            "CaseFile": table[["id", "observed", "year"]],
            "PopulationFile": table[["id", "year", "expected"]].drop_duplicates("id"),
            "CoordinatesFile": areas[["id"]].assign(x=areas.geometry.x, y=areas.geometry.y),
        }
        for key, rows in files.items():
            rows.to_csv(Path(name, key), sep=" ", header=False, index=False)
        settings = {
            **_SETTINGS,
            **{key: Path(name, key) for key in files},
            "EndDate": f"{last}/12/31",
        }
        settings.update(AnalysisType=3 if last > 2001 else 1, ResultsFile=Path(name, "found.txt"))
        options = [str(x) for key, value in settings.items() for x in (f"--{key}", value)]
        started = time.perf_counter()
        subprocess.run([program, *options], check=True, stdout=subprocess.DEVNULL)
        lines = Path(name, "found.txt").read_text("latin-1").splitlines()
        return time.perf_counter() - started, next(
            x.strip() for x in lines if "Log likelihood" in x
        )


def compare(title: str, areas: geopandas.GeoDataFrame, table: pd.DataFrame, program: str) -> None:
    def work() -> tuple[float, float]:
        given = {"id_field": "id", "observed": "observed", "expected": "expected"}
        started = time.perf_counter()
        if table["year"].nunique() > 1:
            found = smallarea.scan_over_time(
                areas, table, period="year", overdispersion=False, **given
            )
        else:
            found = smallarea.scan_clusters(areas.merge(table), overdispersion=False, **given)
        return time.perf_counter() - started, found.to_frame()["llr"][0]

    (seconds, ratio), memory = with_peak_memory(work)
    print(
        f"{title}: {seconds:.1f} s and {memory:.0f} MB; the largest ratio is {ratio:.6f}",
        flush=True,
    )
    if program:
        theirs, line = in_satscan(program, areas, table)
        print(
            f"  SaTScan: {theirs:.1f} s. We take {seconds / theirs:.2f} of that. {line}", flush=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--satscan", metavar="PROGRAM", default="")
    program, rng = parser.parse_args().satscan, np.random.default_rng(1)
    logging.getLogger("smallarea").setLevel(logging.ERROR)
    regions = geopandas.read_file(DATA / "ny_cancer_tracts/regions.gpkg").to_crs(5070)
    centres = geopandas.points_from_xy(regions.centroid.x, regions.centroid.y)
    areas = geopandas.GeoDataFrame({"id": regions["region"]}, geometry=centres)
    table = areas[["id"]].assign(
        year=2001, observed=regions["lung_obs"], expected=regions["lung_exp"]
    )
    compare("Lung cancer in New York's 4,775 regions", areas, table, program)
    some = table.sample(1000, random_state=rng).eval("expected = expected / 5")
    years = pd.concat(
        some.assign(year=x, observed=rng.poisson(some["expected"])) for x in range(2001, 2021)
    )
    compare("1,000 of them over 20 simulated years", areas.loc[some.index], years, program)
