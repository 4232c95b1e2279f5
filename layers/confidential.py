"""Keeps public layers and confidential ones in different files."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.errors import InputError, name_some
from ..core.publish.fields import result_prefixes
from ..core.publish.results import EXACT, PROTECTED
from . import geopackage
from .destinations import Destination
from .ogr_files import open_vector, watched


def refuse_confidential_file(destination: Destination, count_fields: Sequence[str]) -> None:
    counts = {name.casefold() for name in count_fields}
    secret = [
        layer
        for layer, fields, marks in _other_layers(destination)
        if counts & set(map(str.casefold, fields)) or not all(map(_is_published, marks))
    ]
    if secret:
        raise InputError(
            f"{destination.name} is for the public, but '{destination.path}' also holds "
            f"{name_some(secret)}, with counts or estimates that are not protected. Whoever gets "
            "the file gets those too. Choose another file."
        )


def refuse_public_file(destination: Destination) -> None:
    public = [
        name for name, _, marks in _other_layers(destination) if any(map(_is_published, marks))
    ]
    if public:
        raise InputError(
            f"{destination.name} is confidential, but '{destination.path}' holds "
            f"{name_some(public)}, which is for the public. Choose another file."
        )


def _is_published(mark: object) -> bool:
    return str(mark).startswith((PROTECTED, EXACT))


def _other_layers(destination: Destination) -> list[tuple[str, list[str], list[object]]]:
    """Each one's name and fields, and a value of PREFIX_public for each of its results."""
    path, found = destination.path, []
    if path is None or not destination.in_geopackage or not geopackage.is_geopackage(path):
        return []
    with watched(path):
        dataset = open_vector(path)
        for layer in map(dataset.GetLayer, range(dataset.GetLayerCount())):
            if layer.GetName().lower() != destination.layer.lower():
                fields, first = [field.GetName() for field in layer.schema], layer.GetNextFeature()
                names = [f"{prefix}_public" for prefix in result_prefixes(fields)]
                marks = [first[name] if first and name in fields else None for name in names]
                found.append((layer.GetName(), fields, marks))
    return found
