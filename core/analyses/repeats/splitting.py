"""Divides a run's data into its repeats."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, name_some
from ...feedback import Quiet
from ...tables.case_fields import CaseFields
from ...tables.cases.counterparts import find_columns
from ...tables.cases.tally import CaseTables, Places
from ...tables.categories import categorize, level_positions
from ...tables.values.cells import distinct_labels, fold
from ...tables.values.columns import column, columns_named
from ...tables.values.combinations import combined, first_rows
from ...tables.values.recode import parse_rules, recode, written
from ..common.call import Call
from ..common.inputs import Features

MOST_REPEATS = 100
_OF_PEOPLE = re.compile(r"(?:.*[\W_])?(?:sex|gender|race|ethnic\w*|age)(?:[\W_].*)?")


@dataclass(frozen=True, eq=False)
class Repeat:
    levels: dict[str, str]  # by field
    values: dict[str, Any]  # parameters that it has in place of the run's
    data: tuple[Any, ...]

    @property
    def label(self) -> str:
        return ", ".join(self.levels.values())


def by_fields(call: Call, areas: Features, *data: Any) -> list[Repeat]:
    observed, expected = call.fields("OBSERVED"), call.fields("EXPECTED")
    if expected and len(expected) != len(observed):
        raise InputError(
            f"OBSERVED has {len(observed)} fields and EXPECTED has {len(expected)}. Give the "
            "expected cases of each, in the same order."
        )
    if len(set(map(fold, observed))) < len(observed):
        raise InputError("OBSERVED names a field twice.")
    _check_count(len(observed), "OBSERVED")
    areas.table([*observed, *expected])  # a slip in a name is found before any fit
    call.source("INPUT").refuse_key([*observed, *expected, call.text("POPULATION")])
    pairs = [
        dict(zip(("OBSERVED", "EXPECTED"), x)) for x in zip(*filter(None, [observed, expected]))
    ]
    if expected:
        listed = "; ".join(f"'{x}' against '{y}'" for x, y in zip(observed, expected))
        call.feedback.info(f"The results are of {listed}.")
    return [Repeat({"outcome": each["OBSERVED"]}, each, data) for each in pairs]


def by_rows(call: Call, tables: CaseTables, fields: CaseFields, *data: Any) -> list[Repeat]:
    """One for each combination that the cases have. The people are divided too, if they can be."""
    names, cases = columns_named(tables.cases, call.text("REPEAT_FOR")), tables.cases
    roles = f"{fields.area};{fields.period};{fields.cases};{fields.age}".split(";")
    if taken := [name for name in names if fold(name) in map(fold, roles)]:
        raise InputError(f"REPEAT_FOR cannot have {name_some(taken)}, which has another role.")
    kinds = {
        x: categorize(_recoded(cases, x, fields, call), x, feedback=call.feedback) for x in names
    }
    kept = np.ones(len(cases), bool) if tables.keep_cases is None else tables.keep_cases
    for name, kind in kinds.items():
        if blank := (kept & (kind.codes < 0)).sum():
            call.feedback.caution(f"'{name}' is empty in {blank:,} rows, which are in no result.")
        kept = kept & (kind.codes >= 0)
    rows = np.flatnonzero(kept)
    if not len(rows):
        raise InputError("No row has a value in the fields of REPEAT_FOR, and passes FILTER.")
    key = combined(*(kind.codes[rows] for kind in kinds.values()))
    _check_count(key.max() + 1, "REPEAT_FOR")
    of_people = _people_levels(call, tables, fields, {x: y.levels for x, y in kinds.items()})
    repeats, order = [], np.argsort(key, kind="stable")
    for first, own in zip(
        rows[first_rows(key)], np.split(rows[order], np.cumsum(np.bincount(key)))
    ):
        places = tables.places and Places(*(x[own] for x in vars(tables.places).values()))
        part = replace(tables, cases=_rows(cases, own), keep_cases=None, places=places)
        if tables.people is not None and of_people:
            alike = np.all([codes == kinds[x].codes[first] for x, codes in of_people.items()], 0)
            alike &= tables.keep_people is None or tables.keep_people
            part = replace(
                part, people=_rows(tables.people, np.flatnonzero(alike)), keep_people=None
            )
        levels = {name: kind.levels[kind.codes[first]] for name, kind in kinds.items()}
        repeats.append(Repeat(levels, {}, (part, fields, *data)))
    return repeats


def _check_count(count: int, name: str) -> None:
    if count > MOST_REPEATS:
        raise InputError(
            f"{name} would make {count:,} results, and the limit is {MOST_REPEATS}. Choose fewer "
            "fields, or make some at a time."
        )


def _rows(table: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    return table.iloc[rows].reset_index(drop=True)


def _recoded(table: pd.DataFrame, name: str, fields: CaseFields, call: Call) -> pd.Series:
    """Each repeat applies the rules to its own rows again, and says what they did."""
    rules = [rule for rule in parse_rules(fields.rules) if fold(rule.field) == fold(name)]
    return column(recode(table[[name]], written(rules), Quiet(call.feedback)), name)


def _people_levels(
    call: Call, tables: CaseTables, fields: CaseFields, levels: dict[str, tuple[str, ...]]
) -> dict[str, np.ndarray]:
    """For each field that divides the people, the level of each of their rows, or -1."""
    if tables.people is None:
        return {}
    found, codes = find_columns(tables.people, levels, fields.renames), {}
    for name, own in found.items():
        position, labels = distinct_labels(_recoded(tables.people, own, fields, call))
        codes[name] = level_positions(labels, levels[name])[position]
        if lacking := [x for k, x in enumerate(levels[name]) if not (codes[name] == k).any()]:
            raise InputError(
                f"The cases' '{name}' has {name_some(lacking)}, and the people's '{own}' has "
                f"{name_some(labels)}. Make them alike with RECODE, or leave some out with FILTER."
            )
    for name in (x for x in levels if x not in found):
        if _OF_PEOPLE.fullmatch(fold(name)) and len(levels[name]) > 1:
            raise InputError(
                f"The cases are divided by '{name}', and the people are not, so each result would "
                f"be set against everyone. Give a POPULATION_TABLE that has '{name}' too."
            )
        call.feedback.info(f"The people have no '{name}', so each of its results has them all.")
    return codes
