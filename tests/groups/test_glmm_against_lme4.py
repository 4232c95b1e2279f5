"""The GLMM as published has flat priors, so its posterior centres on lme4's maximum likelihood."""

import numpy as np
import pandas as pd
import pytest

from smallarea.core.choices import Method, Priors
from smallarea.core.engines.job import Sampling
from smallarea.core.feedback import LOGGED
from smallarea.core.graph.graph import Graph
from smallarea.core.models.groups.data import GroupTotals
from smallarea.core.models.groups.effects import draw_groups
from smallarea.core.models.groups.settings import GroupModel, Variant
from smallarea.tests.support.rscript import run_r

pytest.importorskip("stanli")

SCRIPT = """
fit <- glmer(cbind(y, n - y) ~ 0 + factor(group) + (1 | area) + (1 | region), d, binomial,
             control = glmerControl(optimizer = "bobyqa", calc.derivs = FALSE))
result <- data.frame(
  value = c(fixef(fit), sqrt(unlist(VarCorr(fit)))[c("area", "region")], predict(fit)),
  se = c(sqrt(diag(vcov(fit))), rep(NA, 2 + nrow(d))))
"""


@pytest.mark.parametrize("method", [Method.MCMC, Method.FAST])
def test_coefficients_variances_and_cells_agree(tmp_path, method):
    rng, areas, regions = np.random.default_rng(1), 300, 50
    region, people = (
        np.arange(areas) % regions,
        rng.poisson(rng.gamma(2, 60, (areas, 1)), (areas, 4)) + 1,
    )
    effects = rng.normal(0, 0.17, areas) + rng.normal(0, 0.19, regions)[region]
    cases = rng.binomial(people, 1 / (1 + np.exp([3.0, 2.0, 1.4, 0.8] - effects[:, None])))
    area, group = np.indices(people.shape).reshape(2, -1)
    cells = {"y": cases.ravel(), "n": people.ravel(), "group": group, "area": area}
    lme4 = run_r("lme4", SCRIPT, tmp_path, d=pd.DataFrame(cells).assign(region=region[area]))

    drawn, _ = draw_groups(
        GroupTotals(cases.astype(float), people.astype(float), (4,)),
        Graph.from_pairs([str(k) for k in range(regions)], []),
        region,
        GroupModel(Variant.GLMM, Priors.AS_PUBLISHED),
        method,
        Sampling(chains=2, draws=2500),
        LOGGED,
    )
    eta = drawn.by_region[region] + drawn.by_area
    gaps = {
        "alpha": np.abs(drawn.alpha.mean(axis=0) - lme4.value[:4]) / lme4.se[:4],
        "its error": np.abs(drawn.alpha.std(axis=0) / lme4.se[:4] - 1),
        "sds": np.abs([np.median(x) for x in drawn.shared_sd.values()] / lme4.value[4:6] - 1),
        "cells": np.abs(eta.mean(axis=1).ravel() - lme4.value[6:]) / eta.std(axis=1).ravel(),
    }
    print({name: round(gap.max(), 3) for name, gap in gaps.items()})  # noqa: T201
    assert gaps["alpha"].max() < 0.15 and gaps["cells"].max() < 0.2
    # Maximum likelihood ignores its doubt of the variances, and so runs a few percent low.
    assert gaps["its error"].max() < 0.1 and gaps["sds"].max() < 0.05
