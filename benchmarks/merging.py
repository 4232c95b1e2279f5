"""Merge areas beside spopt's max-p, and on New York's regions and ten copies of them."""

from __future__ import annotations

import argparse
import subprocess
import time

import geopandas
import numpy as np
import pandas as pd

import smallarea
from smallarea.benchmarks.harness import BASELINES, DATA

PEER_JOBS = (("nc_sids/counties", "SID74", 20), ("ny_leukemia/tracts", "POP8", 20_000))


def merged(frame: geopandas.GeoDataFrame, field: str, minimum: float) -> tuple[str, float]:
    started = time.perf_counter()
    regions = smallarea.merge_areas(frame, field, minimum).to_frame()
    seconds = time.perf_counter() - started
    text = f"{len(frame):,} areas make {len(regions):,} regions in {seconds:.2f} s"
    return f"{text}; compactness {compactness(regions):.2f}, from {compactness(frame):.2f}", seconds


def compactness(frame: geopandas.GeoDataFrame) -> float:
    """The median of Polsby and Popper's ratio, which is 1 for a circle and 0.79 for a square."""
    shapes = frame.to_crs(5070) if frame.crs and frame.crs.is_geographic else frame
    return float(np.median(4 * np.pi * shapes.area / shapes.length**2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spopt", metavar="PYTHON", help="an interpreter that has spopt")
    peer = parser.parse_args().spopt
    for name, field, minimum in PEER_JOBS:
        path = DATA / f"{name}.gpkg"
        merged(frame := geopandas.read_file(path), field, minimum)  # loads the modules
        text, seconds = merged(frame, field, minimum)
        print(f"{name}: {text}")
        if peer:
            command = [peer, str(BASELINES / "max_p.py"), str(path), field, str(minimum)]
            count, theirs = subprocess.check_output(command, text=True).split()[-2:]
            print(f"  spopt: {count} in {theirs} s. We take {seconds / float(theirs):.3f} of that")
    regions = geopandas.read_file(DATA / "ny_cancer_tracts/regions.gpkg").to_crs(5070)
    copies = (regions.set_geometry(regions.translate(1e6 * k)) for k in range(10))
    for frame in (regions, pd.concat(copies, ignore_index=True)):
        print(f"New York, to 16 expected lymphomas: {merged(frame, 'nhl_exp', 16)[0]}")
