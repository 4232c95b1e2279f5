"""The two published rules for whether an estimate is precise enough to show."""

from __future__ import annotations

import numpy as np

RULE_LEVEL = 0.95  # both are defined on these intervals, whatever LEVEL is
_MIN_EVENTS, _MAX_RELATIVE_WIDTH = 10, 1.6


def is_precise(median: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The rule of CDC's Rate Stabilizing Toolbox. An estimate may lie below zero."""
    return np.abs(median) >= width


def meets_nchs(median: np.ndarray, width: np.ndarray, events: np.ndarray) -> np.ndarray:
    return (events >= _MIN_EVENTS) & (width <= _MAX_RELATIVE_WIDTH * np.abs(median))
