"""A run's parameters, as the JSON that qgis_process takes, with its inputs' checksums."""

from __future__ import annotations

import hashlib
import json
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import name_some
from ...files import replacing
from ...posterior.versions import own_version
from .call import Call
from .form import Kind


def write_run(call: Call, path: Path | None) -> None:
    inputs: dict[str, Any] = {}
    files, lost = {}, []
    for name, each in call.form.parameters.items():
        value = call.values.get(name)
        if each.is_output:
            value = call.outputs.address(name)
        elif value is None:
            value = each.default  # so that a later release's other default changes nothing
        elif each.kind == Kind.LAYER:
            value, files[name] = call.source(name).address or (None, None)
        elif each.kind == Kind.FILE:
            value = str(files.setdefault(name, Path(value).absolute()))
        elif each.kind == Kind.CONDITION and not isinstance(value, str):
            value = None
        if value is not None:
            inputs[name] = value
        elif call.given(name) and not each.is_output:
            lost.append(name)
            inputs[name] = "(give this again)"
    if lost:
        call.feedback.warn(
            f"The saved parameters lack {name_some(lost)}. Only a whole file or database table can "
            "be named there, and not a selection or a temporary layer."
        )
    checksums = {name: _sha256(file) for name, file in files.items() if file}
    stated = {"inputs": inputs, "sha256": checksums, "version": own_version()}
    if path is not None:
        with replacing(path) as stream:
            stream.write(json.dumps(stated, indent=2, default=lambda x: x.item()).encode())


def _sha256(file: Path) -> str:
    """A shapefile's table is in a file of its own."""
    found = hashlib.sha256()
    for part in filter(Path.exists, [file, *[file.with_suffix(".dbf")] * (file.suffix == ".shp")]):
        with part.open("rb") as stream:
            for block in iter(partial(stream.read, 2**20), b""):
                found.update(block)
    return found.hexdigest()
