"""Builds a posterior from a saved fit's manifest, checking every type and shape on the way."""

from __future__ import annotations

import dataclasses
import math
from datetime import date
from typing import Any, get_args

import numpy as np
import pandas as pd

from ..engines.job import Run
from ..graph.graph import Graph
from ..tables.values.cells import as_ids
from .archive import ArchiveReader, DamagedError
from .axes import Axis, CellDraws, Role, Term
from .posterior import Criteria, Exhibit, Kind, Posterior, Quantity

CRITERIA = tuple(each.name for each in dataclasses.fields(Criteria) if each.name != "pointwise")
STATUSES = ("observed", "censored", "predicted")

Shape = tuple[Any, ...]  # None stands for any length


def restore(manifest: dict[str, Any], reader: ArchiveReader) -> Posterior:
    top = _Entry(manifest, reader)
    graph = _graph(top.child("graph"))
    criteria = top.child("criteria")
    numbers = {
        name: math.nan if criteria.get(name, object) is None else criteria.number(name)
        for name in CRITERIA
    }
    axes = tuple(map(_axis, top.children("axes")))
    posterior = Posterior(
        axes=axes,
        **_draws(top, graph, axes),
        model=top.text("model"),
        graph=graph,
        criteria=Criteria(**numbers, pointwise=top.arrays("pointwise", "f", (None,))),
        run=_run(top.child("run")),
        methods=top.text("methods"),
        citations=top.texts("citations"),
        fingerprint=top.text("fingerprint"),
        settings=_settings(top.child("settings")),
        exhibits=tuple(_exhibit(entry) for entry in top.children("exhibits")),
        cautions=top.texts("cautions"),
        unjudged=top.texts("unjudged"),
        failures=top.texts("failures"),
        assumptions=top.texts("assumptions"),
    )
    public = None
    if manifest.get("public") is not None:
        drawn = _draws(top.child("public"), graph, axes)
        public = dataclasses.replace(posterior, **drawn, run=Run("laplace", 0))
        prefixes = ([x.prefix for x in each.quantities] for each in (posterior, public))
        _require(next(prefixes) == next(prefixes), "public")
        _require((public.cells is None) == (posterior.cells is None), "public")
    for each in filter(None, [posterior, public]):
        if "rates" in posterior.settings:
            _check_rates(top.child("settings"), each)
        elif "timeline" in posterior.settings:
            _check_timeline(top.child("settings").child("timeline"), each)
    return dataclasses.replace(posterior, public=lambda _: public) if public else posterior


def _draws(entry: _Entry, graph: Graph, axes: tuple[Axis, ...]) -> dict[str, Any]:
    quantities = tuple(_quantity(each, graph.size) for each in entry.children("quantities"))
    _require(len({each.draws.shape for each in quantities}) == 1, "quantities")
    _require(len({each.prefix for each in quantities}) == len(quantities), "quantities")
    shape, has_cells = quantities[0].draws.shape, entry.get("cells", object) is not None
    return {
        "quantities": quantities,
        "cells": _cells(entry.child("cells"), axes, shape) if has_cells else None,
        "parameters": entry.arrays("parameters", "biuf", shape[:2]),
        "arrays": entry.arrays("arrays", "biufU", None),
    }


class _Entry:
    """A JSON object whose values are checked as they are taken."""

    def __init__(self, content: dict[str, Any], reader: ArchiveReader) -> None:
        self.content, self._reader = content, reader

    def get(self, key: str, kind: Any) -> Any:
        _require(key in self.content and isinstance(self.content[key], kind), key)
        return self.content[key]

    def text(self, key: str) -> str:
        return str(self.get(key, str))

    def number(self, key: str) -> float:
        return float(self.get(key, (int, float)))

    def count(self, key: str) -> int:
        _require(0 <= self.number(key) < 2**63, key)
        return int(self.number(key))

    def items(self, key: str, kind: Any) -> list[Any]:
        _require(all(isinstance(item, kind) for item in self.get(key, list)), key)
        return list(self.content[key])

    def texts(self, key: str) -> tuple[str, ...]:
        return tuple(self.items(key, str))

    def child(self, key: str) -> _Entry:
        return _Entry(self.get(key, dict), self._reader)

    def children(self, key: str) -> list[_Entry]:
        return [_Entry(item, self._reader) for item in self.items(key, dict)]

    def array(self, key: str, kinds: str, shape: Shape | None) -> np.ndarray:
        array = self._reader.array(self.text(key))
        _require(array.dtype.kind in kinds, key)
        if shape is not None:
            _require(array.ndim == len(shape), key)
            _require(all(want in (None, got) for want, got in zip(shape, array.shape)), key)
        return array

    def optional_array(self, key: str, shape: Shape) -> np.ndarray | None:
        return None if self.get(key, object) is None else self.array(key, "iuf", shape)

    def statuses(self, shape: Shape) -> np.ndarray:
        status = self.array("status", "U", shape)
        _require(np.isin(status, STATUSES).all(), "status")
        return status

    def arrays(self, key: str, kinds: str, shape: Shape | None) -> dict[str, np.ndarray]:
        named = self.child(key)
        return {name: named.array(name, kinds, shape) for name in named.content}


def _require(holds: Any, key: str) -> None:
    if not holds:
        raise DamagedError(f"its entry '{key[:40]}' is missing or wrong")


def _graph(entry: _Entry) -> Graph:
    ids = as_ids(
        entry.items("ids", (str, int, float))
    )  # the library once saved numbers as they came
    _require(0 < len(ids) == len(set(ids)), "ids")
    edges = entry.array("edges", "iu", (None, 2))
    _require(((edges >= 0) & (edges < len(ids))).all(), "edges")
    weights = entry.array("weights", "iuf", (len(edges),))
    _require((np.isfinite(weights) & (weights > 0)).all(), "weights")
    return Graph(ids, edges, weights)


def _quantity(entry: _Entry, areas: int) -> Quantity:
    kind = entry.get("kind", str)
    _require(kind in get_args(Kind), "kind")
    draws = entry.array("draws", "f", (None, None, areas))
    _require(draws.size, "draws")
    _require(0 < entry.number("per") < math.inf, "per")
    names = ("exposure", "events", "pcheck", "respondents")
    optional = {x: entry.optional_array(x, (areas,)) for x in names}
    return Quantity(
        prefix=entry.text("prefix"),
        label=entry.text("label"),
        kind=kind,
        draws=draws,
        threshold=entry.number("threshold"),
        raw=entry.array("raw", "iuf", (areas,)),
        status=entry.statuses((areas,)),
        per=entry.number("per"),
        writes_cases=entry.get("writes_cases", bool),
        has_flags=entry.get("has_flags", bool),
        evidence=entry.optional_array("evidence", (areas, 2)),
        is_finite=entry.get("is_finite", bool),
        whole=entry.number("whole"),
        raw_spread=entry.optional_array("raw_spread", (areas, 1 if kind == "years" else 3)),
        **optional,
    )


def _axis(entry: _Entry) -> Axis:
    role = entry.get("role", str)
    _require(role in get_args(Role) and entry.texts("levels"), "axes")
    return Axis(entry.text("field"), role, entry.texts("levels"))


def _cells(entry: _Entry, axes: tuple[Axis, ...], shape: tuple[int, ...]) -> CellDraws:
    """`shape` is that of a quantity's draws."""
    chains, length, areas = shape
    size = math.prod(len(axis.levels) for axis in axes)
    people = entry.array("people", "iuf", (None, size))
    terms: list[Term] = []
    _require(len(people) >= areas, "people")
    for term in entry.children("terms"):
        values = term.array("values", "f", (None, chains * length, None))
        row = term.array("row", "iu", (len(people),))
        widths = (1, size) if terms else (size,)
        _require(values.shape[2] in widths and ((row >= 0) & (row < len(values))).all(), "terms")
        terms.append(Term(values, row))
    _require(terms, "terms")
    return CellDraws(
        terms=tuple(terms),
        people=people,
        raw=entry.array("raw", "iuf", (areas, size)),
        status=entry.statuses((areas, size)),
        events=entry.optional_array("events", (areas, size)),
        standard=entry.optional_array("standard", (size,)),
        log_odds=entry.get("log_odds", bool),
    )


def _check_timeline(entry: _Entry, fit: Posterior) -> None:
    cells, arrays = fit.cells, fit.arrays
    if cells is None or cells.events is None or [x.role for x in fit.axes] != ["period"]:
        raise DamagedError("it has no draws by period")
    periods = len(fit.axes[0].levels)
    shapes: dict[str, tuple[int, ...]] = {
        "period_overall": (periods, cells.length),
        "period_pcheck": (cells.areas, periods),
    }
    if "period_rates" in arrays:
        shapes["period_rates"] = (cells.areas, periods)
    if "period_evidence" in arrays:
        shapes["period_evidence"] = (cells.areas, periods, 2)
    _check_shapes(arrays, shapes)
    _check_periods(entry, arrays, periods)
    _require(entry.number("per") > 0, "timeline")
    _require(entry.get("rate", object) is None or entry.number("rate") > 0, "timeline")
    _require("trend" in fit.parameters, "timeline")
    entry.get("is_relative", bool)
    entry.text("span")


def _check_shapes(arrays: dict[str, np.ndarray], shapes: dict[str, tuple[int, ...]]) -> None:
    for key, shape in shapes.items():
        _require(key in arrays and arrays[key].shape == shape, key)
        _require(arrays[key].dtype.kind == ("i" if key.endswith(("days", "s_run")) else "f"), key)


def _check_periods(entry: _Entry, arrays: dict[str, np.ndarray], periods: int) -> None:
    _check_shapes(arrays, {"period_days": (periods, 2)})
    days = arrays["period_days"]
    _require(((days > 0) & (days <= date.max.toordinal())).all(), "period_days")
    _require(0 <= entry.get("last", int) < periods and entry.text("step"), "timeline")


def _check_rates(settings: _Entry, fit: Posterior) -> None:
    sizes, stated = {axis.role: len(axis.levels) for axis in fit.axes}, settings.child("rates")
    periods, groups, ages = sizes.get("period", 1), sizes.get("group", 1), sizes.get("age", 1)
    chains, length, areas = fit.quantities[0].draws.shape
    _check_shapes(fit.arrays, {"rates_run": (ages,)})
    runs, draws = len(np.unique(fit.arrays["rates_run"])), chains * length
    _require(np.isin(fit.arrays["rates_run"], range(runs)).all(), "rates_run")
    shapes = {
        **dict.fromkeys(("people", "least", "most"), (areas, periods, groups, ages)),
        **{f"by_{x}": (areas, y, draws) for x, y in (("period", periods), ("group", groups))},
        "common": (periods, groups, ages, draws),
        "evidence": (areas, periods, groups, runs, 2),
        "pcheck": (areas, periods),
        "by_run": (areas, runs, draws),
        "whole": (1 + sizes.get("group", 0), len(stated.children("measures")), periods, draws),
    }
    _check_shapes(fit.arrays, {f"rates_{name}": shape for name, shape in shapes.items()})
    _require(len(stated.texts("groups")) == sizes.get("group", 0), "groups")
    _require(stated.children("measures"), "measures")
    for each in stated.children("measures"):
        by_age, number = ("starts", "at_age") if "starts" in each.content else ("weights", "per")
        values, value = each.items(by_age, (int, float)), each.number(number)
        _require(len(values) == ages and (value in values or number == "per"), "measures")
        _require(each.text("prefix") and each.text("label") and len(each.content) == 4, "measures")
    if "timeline" in settings.content:
        _require("period" in sizes, "timeline")
        _check_periods(settings.child("timeline"), fit.arrays, periods)


def _run(entry: _Entry) -> Run:
    versions = entry.child("versions")
    return Run(
        engine=entry.text("engine"),
        seconds=entry.number("seconds"),
        divergences=entry.count("divergences"),
        depth_hits=entry.count("depth_hits"),
        gradients=entry.count("gradients"),
        warmup=entry.count("warmup"),
        versions={name: versions.text(name) for name in versions.content},
    )


def _settings(entry: _Entry) -> dict[str, Any]:
    if "reading" in entry.content:
        reading = entry.child("reading")
        _require(0.5 < reading.number("confidence") < 1, "confidence")
        _require(0 < reading.number("level") < 1, "level")
        if reading.get("threshold", object) is not None:
            _require(math.isfinite(reading.number("threshold")), "threshold")
        for key in ("prefix", "id_field"):
            reading.get(key, (str, type(None)))
    if "display" in entry.content:
        display = entry.child("display")
        for key in ("title", "name_field", "outcome"):
            display.text(key)
        display.get("titled", bool)
        display.items("breaks", (int, float))
    return entry.content


def _exhibit(entry: _Entry) -> Exhibit:
    columns: dict[str, Any] = {}
    for column in entry.children("table"):
        if "array" in column.content:
            columns[column.text("name")] = column.array("array", "biuf", (None,))
        else:
            columns[column.text("name")] = column.items("cells", (str, int, float, type(None)))
    plot = entry.get("plot", object)
    _require(plot in (None, "lines", "scatter", "intervals"), "plot")
    words = {name: entry.text(name) for name in ("key", "title", "caption", "x", "y", "series")}
    return Exhibit(table=pd.DataFrame(columns), plot=plot, **words)
