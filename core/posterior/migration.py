"""Brings an older saved fit up to date. Its draws, and all that follows from them, stay."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .archive import DamagedError
from .axes import Axis, CellDraws, Term, stored_whole
from .posterior import Posterior

_AGAIN = "This fit was saved by release 1.0.0, {}. Fit it again before you publish it."


def with_later_keys(manifest: dict[str, Any]) -> dict[str, Any]:
    """The keys that its format lacked."""
    settings = manifest.get("settings")
    timeline = settings.get("timeline") if isinstance(settings, dict) else None
    if manifest["version"] < 4 and isinstance(settings, dict) and isinstance(timeline, dict):
        # Its rates were over the population's field as it stood, so their span is not known.
        timeline = {**timeline, "span": ""}
        manifest = {**manifest, "settings": {**settings, "timeline": timeline}}
    if manifest["version"] < 3:
        manifest = {**manifest, "axes": [], "cells": None}
    added: dict[str, Any] = {}
    if manifest["version"] < 4:
        added.update(respondents=None, evidence=None, is_finite=False, whole=0.0, raw_spread=None)
    if manifest["version"] < 2:
        added.update(events=None, pcheck=None, has_flags=True)
        manifest = {**manifest, "failures": [], "assumptions": []}
    if isinstance(manifest.get("quantities"), list):
        quantities = [{**x, **added} if isinstance(x, dict) else x for x in manifest["quantities"]]
        manifest = {**manifest, "quantities": quantities}
    return manifest


def upgraded(fit: Posterior, version: int) -> Posterior:
    try:
        for step in (_from_version_1, _from_version_2)[version - 1 :]:
            fit = step(fit)
    except (TypeError, IndexError) as error:
        raise DamagedError("its arrays and settings do not suit its model") from error
    return fit


def _from_version_2(fit: Posterior) -> Posterior:
    """Its axes were among the settings, and its draws by age or group among the arrays."""
    arrays, settings = dict(fit.arrays), dict(fit.settings)
    listed, cells = settings.pop("variables", []), None
    if fit.model == "joint_prevalence":
        layout = settings["prediction"] = dict(settings["prediction"])
        listed = [(x["field"], x["role"], x["levels"]) for x in layout.pop("variables")]
    elif fit.model == "group_prevalence":
        cells = _by_group(arrays, fit.graph.size)
    elif fit.model == "smooth_adjusted_rate":
        listed = [("age", "age", arrays.pop("cell_labels").tolist())]
        draws = arrays.pop("cell_draws")
        kept: dict[str, Any] = {
            x: arrays.pop(f"cell_{x}") for x in ("raw", "status", "events", "standard")
        }
        by_area = draws.reshape(-1, *draws.shape[2:]).swapaxes(0, 1)
        cells = CellDraws(stored_whole(by_area), arrays.pop("cell_population"), **kept)
    axes = tuple(Axis(field, role, tuple(levels)) for field, role, levels in listed)
    return replace(fit, arrays=arrays, settings=settings, axes=axes, cells=cells)


def _by_group(arrays: dict[str, np.ndarray], areas: int) -> CellDraws:
    unit = arrays["unit"]
    by_unit = pd.DataFrame(np.hstack([arrays["cases"], arrays["respondents"]])).groupby(unit)
    cases, respondents = np.hsplit(by_unit.transform("sum").to_numpy()[:areas], 2)
    return CellDraws(
        (Term(arrays.pop("by_region"), arrays["region"]), Term(arrays.pop("by_area"), unit)),
        arrays.pop("cell_population"),
        cases / np.where(respondents > 0, respondents, np.nan),
        np.where(respondents > 0, "observed", "predicted"),
        log_odds=True,
    )


def _from_version_1(fit: Posterior) -> Posterior:
    arrays, first = dict(fit.arrays), fit.quantities[0]
    counted = fit.settings.get("likelihood") in ("poisson", "binomial")
    if counted and first.exposure is not None:
        events = np.round(first.raw * first.exposure / first.per, 6)
        first = replace(first, events=np.where(first.status == "censored", 0, events))
    elif "cell_events" in arrays:
        events = arrays["cell_events"].sum(axis=1)
        first = replace(first, events=np.where(first.status == "predicted", np.nan, events))
    if fit.model == "group_prevalence" and "check_observed" in arrays:
        # Its check had a column for each sampled place, and now has one for each area.
        sampled = np.flatnonzero(arrays["respondents"].sum(axis=1) > 0)
        for name in ("check_observed", "check_replicated"):
            by_place = np.full((*arrays[name].shape[:-1], len(arrays["respondents"])), np.nan)
            by_place[..., sampled] = arrays[name]
            arrays[name] = by_place[..., : fit.graph.size]
    if fit.model == "joint_prevalence" and "coefficients" in arrays:
        chains, draws, *_, others = arrays["coefficients"].shape
        arrays["own_directions"] = np.zeros((others, 0))
        arrays["own_sd"] = np.zeros((chains, draws, 0))
        arrays["own"] = np.zeros((chains, draws, 0, others))
    return replace(
        fit,
        arrays=arrays,
        quantities=(first, *fit.quantities[1:]),
        cautions=(*fit.cautions, *(_AGAIN.format(fault) for fault in _faults(fit))),
    )


def _faults(fit: Posterior) -> list[str]:
    first, faults = fit.quantities[0], []
    from_overall_rate = fit.model == "smooth_rate" or "times the overall rate" in fit.methods
    if from_overall_rate and (first.status == "censored").any():
        faults.append("whose overall rate left out the censored areas, and so was too high")
    if fit.model == "joint_prevalence":
        faults.append("which forced every condition on to one map, and did not check each")
    if fit.model == "group_prevalence" and first.exposure is None:
        faults.append("which took each area's mix of groups from its few respondents as exact")
    elif fit.model == "group_prevalence":
        faults.append("whose default threshold was the sample's mean, and not the population's")
    survey = fit.settings.get("survey")
    if fit.model == "survey_prevalence" and isinstance(survey, dict) and survey.get("weight"):
        faults.append("which smoothed too much where some kinds of people were oversampled")
    return faults
