"""SAS transport files, in which CDC publishes its surveys."""

from __future__ import annotations

import struct
import warnings
from collections.abc import Sequence
from typing import IO

import numpy as np
import pandas as pd

from ..errors import InputError
from ..feedback import Feedback
from .cells import to_labels
from .column_types import narrowed
from .columns import choose_names

SIGNATURE = b"HEADER RECORD*******LIB"
_CELLS_AT_ONCE = 2_000_000
_ZERO = 2.0**-260  # what pandas makes of the format's zero


def read_transport(
    stream: IO[bytes],
    columns: Sequence[str] | None,
    file: str,
    feedback: Feedback,
    first_cells: int | None = None,
) -> pd.DataFrame:
    pieces = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
            warnings.simplefilter("error", UserWarning)  # pandas only warns of a cut-off file
            reader = pd.read_sas(stream, format="xport", encoding="latin-1", iterator=True)
            names = choose_names(reader.columns, columns, file)
            rows = max(1, _CELLS_AT_ONCE // len(reader.columns))
            for start in range(0, reader.nobs, rows):
                feedback.step(start / reader.nobs)
                pieces.append(reader.read(rows)[names].copy())
                if first_cells is not None and (start + rows) * len(names) >= first_cells:
                    break
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, ArithmeticError, struct.error, UserWarning) as error:
        raise InputError(
            f"'{file}' is damaged, or is not a version 5 SAS transport file ({error}). "
            "Download it again, or export it from SAS as CSV."
        ) from error
    if not pieces:
        return pd.DataFrame(columns=names)
    whole = pd.concat(pieces, ignore_index=True)
    return pd.DataFrame({name: _cleaned(whole[name].to_numpy()) for name in names})


def _cleaned(values: np.ndarray) -> pd.Series:
    if values.dtype.kind == "f":
        return pd.Series(narrowed(np.where(np.abs(values) <= _ZERO, 0.0, values)))
    return pd.Series(to_labels(values), dtype=object)
