"""What the published estimates give away, what they cost in accuracy, and the audit's time."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from smallarea.benchmarks.harness import DATA
from smallarea.core.choices import Method, Smoother
from smallarea.core.engines.job import Sampling
from smallarea.core.feedback import LOGGED
from smallarea.core.models import fit
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.models.cells.settings import OutcomesModel, TimeModel
from smallarea.core.models.groups.settings import GroupModel, Variant
from smallarea.core.posterior.posterior import Posterior
from smallarea.core.posterior.public import PublicFit
from smallarea.core.posterior.summary import summarize
from smallarea.core.publish.audit import partners_of
from smallarea.tests.privacy import attack, maps
from smallarea.tests.support import cell_sets, real_fits

SIDE = 15
SMOOTHERS = (Smoother.BYM2, Smoother.LEROUX, Smoother.EXCHANGEABLE)
MODELS = {
    "areas": [AreaModel(smoother=x) for x in Smoother],
    "periods": [TimeModel(smoother=x) for x in SMOOTHERS],
    "ages": [GroupModel(), GroupModel(Variant.NO_CAR), AreaModel()],
    "outcomes": [OutcomesModel(x) for x in SMOOTHERS],
}


def with_key(key: bytes) -> Any:
    return patch.object(fit, "secret_key", lambda: key)


def attacked(kind: str, count: int) -> None:
    for number, (typical, spread) in enumerate([(1, 0.3), (2.5, 0.3), (8, 0.3), (4, 0)]):
        rng, guesses, scores = np.random.default_rng([1, number]), [], []
        for _ in range(count):
            case = maps.simulated(kind, rng, typical, spread, SIDE)
            fitted = case.fit(sampling=Sampling(draws=250))
            with with_key(rng.bytes(32)):
                guesses.append(attack.best_guess(case, fitted))
            scores.append(case.score(fitted.public(LOGGED)))
        every, found = np.vstack(guesses), pd.DataFrame(scores)
        error = np.std([attack.shares_recovered(x)[0] for x in guesses], ddof=1) / np.sqrt(count)
        print(
            f"{kind}, {typical} cases, sd {spread}: of {len(every):,} small counts the attack gets "
            "{:.1%} (± {error:.1%}), people and total {:.1%}, allowed {:.1%}; ".format(
                *attack.shares_recovered(every), error=error
            )
            + f"of those above zero {attack.shares_recovered(every[every[:, 0] > 0])[0]:.1%}; "
            + ", ".join(f"{x} {found[x].mean():.3f} ± {found[x].sem():.3f}" for x in found),
            flush=True,
        )


def rerun(kind: str) -> None:
    case, seen = maps.simulated(kind, np.random.default_rng(2), side=6), []
    for seed in range(10):
        model = MODELS[kind][seed % len(MODELS[kind])]
        fitted = case.fit(model=model, sampling=Sampling(draws=50, seed=seed))
        seen.append(attack.watch_publishing(fitted)[2])
    print(f"{kind}: ten seeds and models differ in {(np.ptp(seen, axis=0) > 0).sum()} moved counts")


def on_real_data(name: str, fitting: Callable[..., Posterior], keys: int) -> None:
    started = time.perf_counter()
    fitted = fitting(DATA, method=Method.FAST)
    seconds, rng, rows = time.perf_counter() - started, np.random.default_rng(3), []
    own, make = summarize(fitted), fitted.public._make
    for _ in range(keys):
        again = replace(fitted, public=PublicFit(make))
        with with_key(rng.bytes(32)):
            started = time.perf_counter()
            public = again.public(LOGGED)
            second = (time.perf_counter() - started) / seconds
        first, moved = ((x.periods or x.quantities)[0].columns for x in (own, summarize(public)))
        weights = fitted.cells.people.T.ravel() if own.periods else fitted.quantities[0].exposure
        rows.append(
            {
                "shift in sds": attack.shift(again),
                "width": np.mean(moved["range"] / first["range"]),
                "flags changed": np.mean(moved["flag"] != first["flag"]),
                "level": (moved["mean"] @ weights) / (first["mean"] @ weights),
                "second fit's time over the first's": second,
            }
        )
    figures = pd.DataFrame(rows).agg(["mean", "sem", "max"]).round(3)
    print(f"{name}, over {keys} keys\n{figures.to_string()}")


def audited(name: str) -> None:
    real = getattr(cell_sets, name)(DATA)
    counts, started = real.observed.ravel(), time.perf_counter()
    labels = list(zip(*product(real.levels, real.graph.ids)))
    partners = partners_of(counts, counts < 10, labels[::-1], 10, bytes(32))
    seconds, fitted = time.perf_counter() - started, real.over_time(method=Method.FAST)
    print(
        f"{name}: {counts.size:,} cells, {(counts < 10).sum():,} small, {partners.sum()} partners, "
        f"in {seconds:.2f} s, or {seconds / fitted.run.seconds:.3f} of the fast fit's time"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["attack", "real", "audit"])
    parser.add_argument("--kinds", nargs="+", default=list(maps.KINDS), choices=list(maps.KINDS))
    parser.add_argument("--maps", type=int, default=20, help="of each kind, or keys")
    given = parser.parse_args()
    if given.part == "attack":
        for kind in given.kinds:
            attacked(kind, given.maps)
            rerun(kind)
    elif given.part == "real":
        for name in ("sids_74", "ny_prostate", "ny_nhl"):
            keys = given.maps * (
                10 if name == "sids_74" else 1
            )  # the key matters most on a small map
            on_real_data(name, partial(real_fits.areas, name), keys)
        for name in ("ohio", "valencia"):
            on_real_data(name, partial(real_fits.periods, name), given.maps)
    else:
        for name in ("ohio", "spain"):
            audited(name)
