"""Keeps what a job writes, for the library or for the run of which it is a step."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from ...feedback import LOGGED
from ..common.inputs import Features
from ..common.outputs import NewField, Outputs
from .inputs import FrameFeatures, frame_of

if TYPE_CHECKING:
    from ...publish.styles import Style


@dataclass(frozen=True, eq=False)
class Written:
    features: FrameFeatures | None  # None for a table
    columns: list[NewField]
    styles: Sequence[Style]

    def to_features(self) -> FrameFeatures:
        return cast(FrameFeatures, self.features).extended(self.columns)

    def to_frame(self) -> pd.DataFrame:
        return frame_of(self.columns) if self.features is None else self.to_features().frame


class FrameOutputs(Outputs):
    """A table that a job makes anyway is kept, even if it is not among the `layers` wanted."""

    def __init__(self, layers: Collection[str], files: Mapping[str, Any]) -> None:
        """A file is a path, or the outputs of another run, which has it under the same name."""
        self._layers, self._files = layers, files
        self.written: dict[str, Written] = {}

    def wanted(self, name: str) -> bool:
        file = self._files.get(name)
        return (
            file.wanted(name) if isinstance(file, Outputs) else name in self._layers or bool(file)
        )

    def any_wanted(self) -> bool:
        return True

    def file(self, name: str, ending: str = "") -> Path | None:
        path = self._files.get(name)
        if isinstance(path, Outputs):
            return path.file(name, ending)
        return path.with_name(path.stem + ending) if path and ending else path

    def address(self, name: str) -> str | None:
        return str(self._files[name].absolute()) if name in self._files else None

    def _write(
        self, name: str, features: Features | None, columns: list[NewField], styles: Sequence[Style]
    ) -> None:
        self.written[name] = Written(cast(FrameFeatures, features), columns, styles)

    def _shapes(self, geometries: Sequence[Any], kind: str, crs: Any) -> Features:
        frame = pd.DataFrame({"geometry": pd.Series(geometries, dtype=object)})
        if crs is not None and find_spec("geopandas"):
            import geopandas

            frame = geopandas.GeoDataFrame(frame, crs=crs)
        return FrameFeatures.of(frame, "", LOGGED)
