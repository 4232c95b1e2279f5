"""Brings a saved fit of format 1 up to date. Its draws, and all that follows from them, stay."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .posterior import Posterior

_AGAIN = "This fit was saved by release 1.0.0, {}. Fit it again before you publish it."


def from_version_1(fit: Posterior) -> Posterior:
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
