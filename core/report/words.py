"""Numbers as a reader wants them."""

from __future__ import annotations

import math


def number(value: float) -> str:
    """Three significant digits, and whole numbers in full."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else f"{value}"
    if abs(value) >= 999.5:
        return f"{value:,.0f}" if abs(value) < 1e15 else f"{value:.3g}"
    return f"{value:.3g}"


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def counted(count: int, noun: str = "area") -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def amount(value: float, kind: str) -> str:
    """A result's value. The fields hold proportions and factors, but people read per cent."""
    if kind == "trend" and math.isfinite(value):
        return "0%" if value == 1 else f"{float(f'{100 * (value - 1):.2g}'):+,g}%"
    return (
        f"{number(100 * value)}%"
        if kind == "prevalence" and math.isfinite(value)
        else number(value)
    )
