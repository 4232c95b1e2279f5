"""The report of a run that has several results: their verdicts, and the way to each one's own."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..posterior.verdict import CAUTION, FAILED, OK, Verdict
from .document import TONES, Document, Link, Section, write_document


class Entry(NamedTuple):
    label: str
    file: str  # in the same folder
    verdict: Verdict | None
    error: str  # where there is no result


def write_index(path: Path, title: str, entries: Sequence[Entry]) -> None:
    trusts = [each.verdict.trust if each.verdict else FAILED for each in entries]
    counts = {trust: trusts.count(trust) for trust in (FAILED, CAUTION, OK)}
    headline = (
        f"Of {len(entries)} results, {counts[OK]} passed their checks, {counts[CAUTION]} passed "
        f"with cautions, and {counts[FAILED]} failed."
    )
    sections = [
        Section(
            f"{each.label}: {trust}",
            [*each.verdict.doubts, Link("Its report", each.file)] if each.verdict else [each.error],
        )
        for each, trust in zip(entries, trusts)
    ]
    worst = next(trust for trust, count in counts.items() if count)
    write_document(path, Document(title or "Results", TONES[worst], headline, [], sections))
