"""Writes and reads the saved fit. docs/saved-fits.md gives the format."""

from __future__ import annotations

import dataclasses
import math
import struct
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..feedback import LOGGED, Feedback
from ..files import replacing
from .archive import MANIFEST, ArchiveReader, ArchiveWriter, DamagedError
from .axes import CellDraws
from .display import Display
from .migration import upgraded, with_later_keys
from .posterior import Exhibit, Posterior
from .public import public_fit
from .restore import CRITERIA, restore
from .summary import Reading
from .versions import software_versions

FORMAT = "smallarea-fit"
VERSION = 4
CONFIDENTIAL = (
    "Confidential: this saved fit holds every count and exact estimate, small ones too. Keep it as "
    "you keep the data, and do not publish it."
)

# What zipfile, json and numpy raise on bytes that are not what they claim to be.
_UNREADABLE = (
    zipfile.BadZipFile,
    ValueError,
    KeyError,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    struct.error,
)


def save_fit(
    posterior: Posterior,
    path: str | Path,
    feedback: Feedback = LOGGED,
    *,
    reading: Reading | None = None,
    prefix: str | None = None,
    id_field: str | None = None,
    display: Display | None = None,
) -> None:
    """The named arguments are kept as the defaults for summarising it again."""
    posterior = with_defaults(posterior, reading, prefix, id_field, display)
    public = public_fit(posterior, feedback)
    large = [*(each.draws for each in posterior.quantities), *posterior.arrays.values()]
    large += [term.values for term in posterior.cells.terms] if posterior.cells else []
    with replacing(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        writer = ArchiveWriter(archive, sum(np.asarray(each).nbytes for each in large), feedback)
        described = _describe(posterior, writer)
        writer.manifest({**described, "public": public and _draws(public, "public/", writer)})
        archive.comment = CONFIDENTIAL.encode()


def with_defaults(
    posterior: Posterior,
    reading: Reading | None,
    prefix: str | None,
    id_field: str | None,
    display: Display | None,
) -> Posterior:
    settings = dict(posterior.settings)
    if reading or prefix or id_field:
        shown = dataclasses.asdict(reading or Reading())
        settings["reading"] = {**shown, "prefix": prefix or None, "id_field": id_field or None}
    if display:
        settings["display"] = {**dataclasses.asdict(display), "breaks": list(display.breaks)}
    return dataclasses.replace(posterior, settings=settings)


def load_fit(path: str | Path, feedback: Feedback = LOGGED) -> Posterior:
    """Reads data only: nothing in the file is ever run."""
    file = Path(path)
    try:
        stream = file.open("rb")
    except OSError as error:
        raise InputError(f"Could not open the saved fit '{file}': {error.strerror}.") from error
    foreign = InputError(
        f"'{file.name}' is not a saved fit of Small Area Bayes. Choose the .sabfit file that a "
        "model wrote as its saved fit (OUTPUT_FIT)."
    )
    try:
        with stream:
            if stream.read(2) != b"PK":
                raise foreign
            with zipfile.ZipFile(stream) as archive:
                if MANIFEST not in archive.namelist():
                    raise foreign
                reader = ArchiveReader(archive, file.stat().st_size, feedback)
                manifest = reader.manifest()
                if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
                    raise foreign
                _check_version(manifest.get("version"), file)
                return upgraded(restore(with_later_keys(manifest), reader), manifest["version"])
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(
            f"The saved fit '{file.name}' is too large for this computer's free memory. Close "
            "other programs, or fit the model again with fewer draws."
        ) from error
    except _UNREADABLE as error:
        cause = error if isinstance(error, DamagedError) else "it is cut short or altered"
        raise InputError(
            f"The saved fit '{file.name}' is damaged: {cause}. Copy it again from where it was "
            "made, or fit the model again."
        ) from error


def _check_version(version: Any, file: Path) -> None:
    if type(version) is not int or version < 1:
        raise DamagedError("it states no format version")
    if version > VERSION:
        raise InputError(
            f"The saved fit '{file.name}' comes from a newer Small Area Bayes (format {version}; "
            f"this one reads up to {VERSION}). Upgrade the plugin, or fit the model again."
        )


def _describe(posterior: Posterior, writer: ArchiveWriter) -> dict[str, Any]:
    criteria = {name: float(getattr(posterior.criteria, name)) for name in CRITERIA}
    run = dataclasses.replace(posterior.run, versions=software_versions(posterior.run))
    return {
        "notice": CONFIDENTIAL,
        "format": FORMAT,
        "version": VERSION,
        "model": posterior.model,
        "fingerprint": posterior.fingerprint,
        "settings": posterior.settings,
        "run": dataclasses.asdict(run),
        "methods": posterior.methods,
        "citations": posterior.citations,
        "failures": posterior.failures,
        "cautions": posterior.cautions,
        "assumptions": posterior.assumptions,
        "unjudged": posterior.unjudged,
        "criteria": {name: x if math.isfinite(x) else None for name, x in criteria.items()},
        "pointwise": _numbered("pointwise", posterior.criteria.pointwise, writer),
        **_draws(posterior, "", writer),
        "axes": [dataclasses.asdict(axis) for axis in posterior.axes],
        "exhibits": [
            _exhibit(each, f"exhibits/{number}", writer)
            for number, each in enumerate(posterior.exhibits)
        ],
        "graph": {
            "edges": writer.array("graph/edges", posterior.graph.edges),
            "weights": writer.array("graph/weights", posterior.graph.weights),
            "ids": posterior.graph.ids,
        },
    }


def _draws(posterior: Posterior, folder: str, writer: ArchiveWriter) -> dict[str, Any]:
    """What differs between a fit and its public one."""
    return {
        "quantities": [
            _with_arrays(each, f"{folder}quantities/{number}", writer)
            for number, each in enumerate(posterior.quantities)
        ],
        "cells": posterior.cells and _cells(posterior.cells, f"{folder}cells", writer),
        "parameters": _numbered(f"{folder}parameters", posterior.parameters, writer),
        "arrays": _numbered(f"{folder}arrays", posterior.arrays, writer),
    }


def _numbered(folder: str, arrays: dict[str, np.ndarray], writer: ArchiveWriter) -> dict[str, str]:
    """Names may come from the user's fields, so members are numbered instead."""
    return {name: writer.array(f"{folder}/{n}", arrays[name]) for n, name in enumerate(arrays)}


def _with_arrays(record: Any, folder: str, writer: ArchiveWriter) -> dict[str, Any]:
    """A dataclass's fields, with each array written to the archive."""
    return {
        name: writer.array(f"{folder}/{name}", value) if isinstance(value, np.ndarray) else value
        for name, value in vars(record).items()
    }


def _cells(cells: CellDraws, folder: str, writer: ArchiveWriter) -> dict[str, Any]:
    terms = [_with_arrays(x, f"{folder}/{number}", writer) for number, x in enumerate(cells.terms)]
    return {**_with_arrays(cells, folder, writer), "terms": terms}


def _exhibit(exhibit: Exhibit, folder: str, writer: ArchiveWriter) -> dict[str, Any]:
    columns = []
    for number, (name, column) in enumerate(exhibit.table.items()):
        entry: dict[str, Any] = {"name": str(name)}
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            entry["array"] = writer.array(f"{folder}/{number}", column.to_numpy())
        else:
            entry["cells"] = [None if pd.isna(cell) else cell for cell in column.tolist()]
        columns.append(entry)
    return {**vars(exhibit), "table": columns}
