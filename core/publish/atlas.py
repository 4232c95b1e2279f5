"""The atlas: one HTML file. Only what its page shows is written, rounded as it is shown."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ..feedback import LOGGED, Feedback
from ..files import replacing
from ..report.classes import NO_VALUE
from ..report.mapped import Mapped
from . import methods
from .edition import FAILED_WORDS, Edition
from .outlines import outlines
from .panels import Panel
from .results import Shown
from .sentences import Certainty, certainty_of, certainty_words, reference, sentences, veiled

_PAGE = Path(__file__).with_name("page")
_SCRIPTS = ("results.js", "map.js", "charts.js", "table.js", "search.js", "atlas.js")
_STATUSES = ("predicted", "censored", "suppressed")
_LARGE_MB = 25


def write_atlas(
    path: str | Path, edition: Edition, panels: Sequence[Panel], feedback: Feedback = LOGGED
) -> None:
    rows = edition.rows
    content = {
        "title": edition.title,
        "names": list(edition.names),
        "ids": [] if list(rows.ids) == list(edition.names) else list(rows.ids),
        "periods": rows.labels,
        "latest": rows.latest,
        "results": [_result(each, rows.at.ravel()) for each in edition.results],
        "noValue": NO_VALUE,
        "map": outlines(panels, len(edition.names), feedback),
    }
    feedback.step()
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_PAGE), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    script, style = (
        "".join((_PAGE / name).read_text(encoding="utf-8") for name in names)
        for names in (_SCRIPTS, ["atlas.css"])
    )
    page = environment.get_template("atlas.html").render(
        content=content,
        edition=edition,
        failure=FAILED_WORDS * edition.has_failed,
        methods=list(methods.paragraphs(edition)),
        has_insets=len(panels) > 1,
        script=script,
        style=style,
        hashes=[_hash(script), _hash(style)],
    )
    written = page.encode("utf-8", "replace")
    with replacing(path) as stream:
        stream.write(written)
    megabytes = len(written) / 1e6
    feedback.info(f"The atlas is one file of {megabytes:.1f} MB, and needs no network.")
    if megabytes > _LARGE_MB:
        feedback.warn(
            "That is slow to open on a phone. Filter the layer to fewer periods or areas."
        )


def _hash(text: str) -> str:
    """The page's policy lets the browser run this text and nothing else."""
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def _result(result: Shown, rows: np.ndarray) -> dict[str, Any]:
    """Values go period after period. Codes are a character for each."""
    mapped, count = result.mapped, len(result.columns["med"])

    def column(suffix: str, absent: Any = np.nan) -> np.ndarray:
        values = result.columns.get(suffix, np.full(count, absent))
        return np.where(rows >= 0, values[rows], absent)

    median, above, below = map(column, ("med", "pabove", "pbelow"))
    flag, status = column("flag", None), column("status", None)
    certainty = certainty_of(flag, above, below)
    chance = np.where(certainty == Certainty.UNJUDGED, np.nan, np.clip(100 * above, 1, 99))
    words, classes = sentences(mapped), mapped.classes
    gap = 100 * (median / (mapped.threshold or 1) - 1) if words["gap_above"] else median[:0]
    shade = np.where(np.isnan(median), 0, np.searchsorted(classes.breaks, median, side="right"))
    return {
        "label": mapped.label,
        "meaning": methods.meaning(mapped),
        "reference": reference(mapped),
        "interval": "Interval" if mapped.level is None else f"{100 * mapped.level:g}% interval",
        "decimals": mapped.decimals,
        "unit": "%" * (mapped.scale == 100),
        "signed": mapped.kind == "trend",
        "logarithmic": mapped.kind == "ratio",
        "threshold": None if mapped.threshold is None else _digits(mapped, mapped.threshold),
        "confidence": 100 * (mapped.confidence or 0.95),
        "palettes": [[veiled(x, level) for x in classes.colours] for level in Certainty],
        "classes": classes.labels(mapped.kind),
        "certainties": list(certainty_words(mapped).values()),
        "sentences": words,
        **{x: _whole(_digits(mapped, column(x))) for x in ("med", "lo", "hi")},
        "chance": _whole(chance),
        "gap": _whole(gap),
        "shade": _codes(shade),
        "certainty": _codes(certainty),
        "status": _codes(np.select([status == x for x in _STATUSES], [1, 2, 3])),
    }


def _digits(mapped: Mapped, values: Any) -> Any:
    """As people read them, without the decimal point."""
    return np.round((values - mapped.shift) * mapped.scale * 10.0**mapped.decimals)


def _whole(values: np.ndarray) -> list[int | None]:
    return [round(x) if np.isfinite(x) else None for x in values.tolist()]


def _codes(values: np.ndarray) -> str:
    return bytes((values + ord("a")).astype(np.uint8)).decode()
