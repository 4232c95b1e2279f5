"""The one reader of table files: delimited text, Excel and SAS transport, packed or not."""

from __future__ import annotations

import gzip
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, cast

import numpy as np
import pandas as pd

from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback
from . import formats, sas
from .column_types import typed_frame
from .columns import choose_names, find_name
from .delimited import as_text, find_encoding, text_rows
from .formats import is_table_file
from .layout import Layout, Row
from .workbook import workbook_rows

__all__ = ["is_table_file", "read_table"]

MAX_CELLS = 100_000_000
_CELLS_AT_ONCE = 200_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_table(
    path: str | Path,
    columns: Sequence[str] | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    keep_marks: bool = False,
    first_cells: int | None = None,
    feedback: Feedback = LOGGED,
) -> pd.DataFrame:
    """The table that a person sees in the file, or only its chosen `columns`.

    A column of numbers is numeric, with NaN for empty cells. Any other is text, with None: so
    are codes with leading zeros, and counts of which some are `Suppressed`. `sheet` names a
    workbook's sheet or an archive's file. `encoding` and `decimal` replace what is detected.
    With `keep_marks`, a column with `Missing` stays text too, to tell that from an empty cell.
    With `first_cells`, only the rows at the top are read, until they hold about so many.
    """
    file = Path(path).name
    try:
        with ExitStack() as stack:
            packed = stack.enter_context(Path(path).open("rb"))
            stream, sheet = _unpacked(packed, sheet, file, stack, feedback)
            start = _peek(stream)
            if start.startswith(sas.SIGNATURE):
                frame = sas.read_transport(stream, columns, file, feedback, first_cells)
            elif start.startswith(_OLD_EXCEL):
                raise InputError(
                    f"'{file}' is an old or password-protected Excel file. Save it as .xlsx or CSV."
                )
            else:
                if start.startswith(b"PK\x03\x04"):
                    rows, separator = workbook_rows(stream, sheet, file, feedback), ","
                else:
                    encoding = encoding or find_encoding(stream, file, feedback)
                    text = stack.enter_context(as_text(stream, encoding))
                    rows, separator = text_rows(text, file, feedback)
                cells = _collect(rows, columns, file, feedback, first_cells)
                frame = typed_frame(
                    cells,
                    file,
                    separator=separator,
                    decimal=decimal,
                    keep_marks=keep_marks,
                    feedback=feedback,
                )
    except UnicodeError as error:
        raise InputError(
            f"'{file}' cannot be read as {encoding} text. Save it as UTF-8, or give its ENCODING "
            "to Import table."
        ) from error
    except (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"'{file}' is damaged or incomplete ({error}).") from error
    except OSError as error:
        raise InputError(f"'{path}' cannot be read: {error.strerror or error}.") from error
    if not len(frame):
        raise InputError(f"'{file}' has column names ({name_some(frame.columns)}), but no rows.")
    feedback.info(f"Read {len(frame):,} rows and {frame.shape[1]:,} columns from '{file}'.")
    return frame


def _peek(stream: IO[bytes]) -> bytes:
    start = stream.read(32)
    stream.seek(0)
    return start


def _unpacked(
    stream: IO[bytes], sheet: str | None, file: str, stack: ExitStack, feedback: Feedback
) -> tuple[IO[bytes], str | None]:
    """The table inside an archive, and `sheet` unless it was used to choose that."""
    start = _peek(stream)
    if start.startswith(b"\x1f\x8b"):
        return cast("IO[bytes]", stack.enter_context(gzip.GzipFile(fileobj=stream))), sheet
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return stream, sheet
    archive = stack.enter_context(zipfile.ZipFile(stream))
    if "[Content_Types].xml" in archive.namelist():
        stream.seek(0)
        return stream, sheet
    tables = _tables_in(archive)
    if not tables:
        raise InputError(f"'{file}' holds no CSV, TSV, xlsx or xpt file.")
    if len(tables) > 1:
        if not sheet:
            raise InputError(
                f"'{file}' holds several tables: {name_some(tables, 10)}. Unpack it, or name one "
                "as the SHEET of Import table."
            )
        tables, sheet = [find_name(tables, sheet, f"'{file}'", "table")], None
    feedback.info(f"Reading '{tables[0]}' in '{file}'.")
    try:
        member = stack.enter_context(archive.open(tables[0]))
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"'{file}' cannot be unpacked here ({error}). Unpack it first.") from error
    return member, None if sheet == tables[0] else sheet


def _tables_in(archive: zipfile.ZipFile) -> list[str]:
    tables = [
        name
        for name in archive.namelist()
        if formats.suffix(name) in formats.TEXT + formats.WORKBOOK + formats.SAS
        and not PurePosixPath(name).name.startswith(".")
    ]
    # A download's data comes with a read-me, and the Census Bureau's with column descriptions.
    data = [name for name in tables if "metadata" not in name.lower()]
    return [name for name in data if formats.suffix(name) != ".txt"] or data or tables


def _collect(
    rows: Iterable[Row],
    columns: Sequence[str] | None,
    file: str,
    feedback: Feedback,
    first_cells: int | None,
) -> dict[str, np.ndarray]:
    """The chosen columns' text, read in blocks so that the rest of the file is never held."""
    layout = Layout(rows, file, feedback)
    names = choose_names(layout.names, columns, file)
    positions = [layout.names.index(name) for name in names]
    blocks: list[list[np.ndarray]] = [[np.empty(0, dtype=object)] for _ in names]
    body, count = layout.rows(), 0
    while block := list(islice(body, max(1, _CELLS_AT_ONCE // len(layout.names)))):
        feedback.step()
        count += len(block) * len(names)
        if count > MAX_CELLS:
            raise InputError(
                f"'{file}' has more than {MAX_CELLS:,} cells, the limit. Choose fewer COLUMNS in "
                "Import table."
            )
        grid = np.array(block, dtype=object)
        for kept, position in zip(blocks, positions):
            codes, distinct = pd.factorize(grid[:, position])
            kept.append(distinct[codes])  # equal cells now share one string
        if first_cells is not None and count >= first_cells:
            break
    return {name: np.concatenate(kept) for name, kept in zip(names, blocks)}
