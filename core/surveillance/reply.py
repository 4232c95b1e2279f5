"""An investigation as a reply to whoever asked. It is public, so small counts are withheld."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..feedback import Feedback
from ..posterior.gaps import ALL_PERIODS
from ..posterior.key import secret_key
from ..publish.audit import partners_of
from ..report.choropleth import Choropleth
from ..report.classes import FLAGS, Classes
from ..report.document import Block, Document, Picture, Section, Table, write_document
from ..report.words import counted, number
from .investigation import Investigation
from .zones import ELSEWHERE, RULE

_LISTED_PERIODS = 12
_LIMITS = (
    "A place that is looked at because its cases seemed many will tend to look high, since nobody "
    "asks about the many places where they seemed few. The ranges and tests here do not allow for "
    "that. Among a hundred places with the same risk, two or three would be called higher than "
    "expected by chance alone. New cases, from after the concern was raised, are the fair test.",
    "These figures cannot say what caused any case. People are counted where they lived at the "
    "time, which may not be where they were exposed.",
)


def withheld(table: pd.DataFrame, limit: float, feedback: Feedback) -> np.ndarray:
    """The small counts, and as many others as keep the sums from giving them away."""
    counts, hidden = table["observed"].to_numpy(), (table["observed"] < limit).to_numpy()
    totals = (table["period"] == ALL_PERIODS).to_numpy()
    for rows, axes in ((totals, ["zone"]), (~totals, ["zone", "period"])):
        if hidden[rows].any():
            labels = [table[x][rows].tolist() for x in axes]
            hidden[rows] |= partners_of(
                counts[rows], hidden[rows], labels, limit, secret_key(), feedback
            )
    return hidden | table["zone"].isin(table["zone"][totals & hidden]).to_numpy()


def findings(found: Investigation, hidden: np.ndarray, against: str) -> Iterator[str]:
    place, (share, others) = found.table.iloc[0], found.standing
    where = "the place" if place["zone"][0].isalpha() else f"the ring of {place['zone']}"
    if hidden[0]:
        yield (
            f"The number of cases in {where} is withheld, and so is any test of it, for small "
            "numbers could point to particular people."
        )
        yield f"{number(place['expected'])} cases would be expected there, {against}."
    else:
        side = "higher than" if place["sir_lo"] > 1 else "lower than" if place["sir_hi"] < 1 else ""
        yield f"The number of cases in {where} is {side or 'within the range of what is'} expected."
        yield (
            f"There were {number(place['observed'])} cases, where {number(place['expected'])} "
            f"would be expected {against}. That is {place['sir']:.2f} times as many. Allowing for "
            f"chance, the ratio lies between {place['sir_lo']:.2f} and {place['sir_hi']:.2f} (95% "
            "confidence interval)."
        )
        if others:
            yield (
                f"Of {counted(others, 'other place')} of about the same size, {share:.0%} have a "
                "ratio at least as high. Places differ for many reasons besides chance."
            )
    yield (
        f"With so many people and years, a risk of {found.detectable:.2f} times the expected would "
        "be found four times in five. A smaller excess could well be missed."
    )
    if not hidden[: len(found.zones.names)].any():
        tests = {"Stone's test": found.stone.p_value, "The trend over the rings": found.trend_p}
        for name, p in tests.items():
            if np.isfinite(p):
                shown = "shows" if p <= 0.05 else "does not show"
                chance = f"p = {p:.2g}" if p >= 0.001 else "p < 0.001"
                yield f"{name} {shown} a higher risk nearer the place ({chance})."


def write_reply(
    path: Path,
    title: str,
    found: Investigation,
    hidden: np.ndarray,
    lines: Sequence[str],
    choropleth: Choropleth | None,
) -> None:
    table, names = _shown(found.table, hidden), found.zones.names
    blocks: list[Block] = [Table("By distance", table[: len(names)].drop(columns="Period"))]
    own = table[len(names) :: len(names)].drop(columns="Zone")
    if len(own) and not hidden[len(names) :: len(names)].all():
        caption = "The latest periods." * (len(own) > _LISTED_PERIODS)
        blocks.append(Table(f"{names[0]}, by period", own.tail(_LISTED_PERIODS), caption))
    if hidden.any():
        blocks.append("A small count is withheld, with others from which it could be worked out.")
    if choropleth is not None and not choropleth.is_empty:
        near = len(names) - (names[-1] == ELSEWHERE)
        colours = [*Classes.rising(tuple(range(near))).colours[:0:-1], FLAGS["none"]]
        png = choropleth.paint(found.zones.zone, colours)
        blocks.append(Picture("The areas that were counted", png, RULE, list(zip(colours, names))))
    sections = [Section("The figures", blocks), Section("What they cannot show", _LIMITS)]
    write_document(path, Document(title, "neutral", lines[0], lines[1:], sections, is_public=True))


def _shown(table: pd.DataFrame, hidden: np.ndarray) -> pd.DataFrame:
    def row(each: pd.Series, is_hidden: bool) -> list[str]:
        own = [
            number(each["observed"]),
            f"{each['sir']:.2f}",
            f"{each['sir_lo']:.2f} to {each['sir_hi']:.2f}",
        ]
        own = ["withheld", "–", "–"] if is_hidden else own if pd.notna(each["sir"]) else ["–"] * 3
        return [each["zone"], each["period"], own[0], number(each["expected"]), *own[1:]]

    rows = [row(each, is_hidden) for (_, each), is_hidden in zip(table.iterrows(), hidden)]
    return pd.DataFrame(
        rows, columns=["Zone", "Period", "Cases", "Expected", "Ratio", "95% interval"]
    )
