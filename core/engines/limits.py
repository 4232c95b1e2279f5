"""Refuses at once a fit that could not finish."""

from __future__ import annotations

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from .job import Sampling

MAX_AREAS = 250_000
_USABLE_SHARE = 0.8
WORKER_BYTES_PER_VALUE = 24  # an engine holds a chain twice in double precision, and we copy it
_SAMPLER_COLUMNS = 7


def check_size(areas: int, sampling: Sampling, *, sampled_per_area: int) -> None:
    if areas > MAX_AREAS:
        raise InputError(
            f"There are {areas:,} areas, and the limit is {MAX_AREAS:,}. Fit one region at a "
            "time, or merge small areas."
        )
    check_sampling(sampling)
    check_memory(areas * (1 + sampled_per_area), sampling)


def check_sampling(sampling: Sampling) -> None:
    ranges = (
        ("CHAINS", sampling.chains, 1, 1000),
        ("DRAWS", sampling.draws, 4, 10**8),
        ("WARMUP", sampling.warmup, 0, 10**6),
        ("SEED", sampling.seed, 0, 2**32 - 1),
        ("TARGET_ACCEPT", sampling.target_accept, 0.5, 0.9999),
    )
    for name, value, lowest, highest in ranges:
        if value is not None and not lowest <= value <= highest:
            raise InputError(f"{name} is {value}. Give a number from {lowest:,} to {highest:,}.")


def check_memory(values_per_draw: int, sampling: Sampling) -> None:
    """For draws that are kept in single precision."""
    needed, usable = 4 * values_per_draw * sampling.chains * sampling.draws, usable_memory()
    if needed > usable:
        raise InputError(
            f"{sampling.chains:,} chains of {sampling.draws:,} draws need {needed / 1e9:,.1f} GB "
            f"of memory, and the limit on this computer is {usable / 1e9:,.1f} GB. Lower DRAWS to "
            f"{int(sampling.draws * usable / needed):,} or less, or lower CHAINS."
        )


def check_working_memory(needed: float) -> None:
    """For the Gaussian approximation, which both methods make."""
    if needed > (usable := usable_memory()):
        raise InputError(
            f"This model needs {needed / 1e9:,.1f} GB of memory to work in, and the limit on this "
            f"computer is {usable / 1e9:,.1f} GB. Use fewer areas, groups, ages or covariates."
        )


def chains_at_once(parameters: int, warmup: int, sampling: Sampling) -> int:
    """As many as cores and memory allow. An engine may hold its warm-up as well as its draws."""
    each = WORKER_BYTES_PER_VALUE * (parameters + _SAMPLER_COLUMNS) * (warmup + sampling.draws)
    usable = usable_memory()
    if each > usable:
        raise InputError(
            f"A chain of {warmup:,} warm-up iterations and {sampling.draws:,} draws needs "
            f"{each / 1e9:,.1f} GB of memory, and the limit on this computer is "
            f"{usable / 1e9:,.1f} GB. Lower DRAWS or WARMUP."
        )
    return max(1, int(min(sampling.chains, usable_cores(), usable / (2 * each))))


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_memory() -> float:
    """In bytes: most of what is installed, or of what this process or its container may have."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return _USABLE_SHARE * 1024 * kilobytes.value or float("inf")
    import resource

    caps = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    caps += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    with suppress(OSError, ValueError):
        caps.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return _USABLE_SHARE * min(cap for cap in caps if cap > 0)
