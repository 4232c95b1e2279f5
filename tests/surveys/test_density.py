"""stan/regional.stan against a dense statement, respondent by respondent, and the reference.

The program samples standardised variables. So the statement is in the paper's own parameters, and
the Jacobian of the map from the one to the other is taken by differences.
"""

from itertools import combinations

import numpy as np
import pytest
import stanli
from scipy import special, stats

from smallarea.core.choices import Parts, Priors
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.stan.job import STAN_FOLDER
from smallarea.core.feedback import LOGGED
from smallarea.core.latent.terms.series import walk_basis
from smallarea.core.models.regional.data import prepare
from smallarea.core.models.regional.effects import from_stan, name_parameters
from smallarea.core.models.regional.latent import Split, field_kind
from smallarea.core.models.regional.reparameterize import field as fields
from smallarea.core.models.regional.reparameterize import job as jobs
from smallarea.core.models.regional.settings import FieldKind, Link, RegionalModel, Variant
from smallarea.tests.support import small_survey as small
from smallarea.tests.support.reference import (
    approximation,
    gaps_from_reference,
    reference_program,
    regional_data,
    sds_and_root,
)
from smallarea.tests.support.small_survey import AGES, COUNTIES, GRAPH, PARTS, RACES

PEOPLE = small.respondents()
WEIGHT = small.kish_weights(PEOPLE).to_numpy()
AGE, RACE, COUNTY = (
    PEOPLE[name].map(list(levels).index).to_numpy()
    for name, levels in (("age", AGES), ("race", RACES), ("county", COUNTIES["id"]))
)
LINKS = np.zeros((7, 7))
LINKS[tuple(GRAPH.edges.T)] = GRAPH.weights / GRAPH.weights.mean()
LINKS += LINKS.T
LAPLACIAN = np.diag(LINKS.sum(axis=1)) - LINKS


def spatial_covariance(parts):
    covariance = np.zeros((7, 7))
    for number, part in enumerate(PARTS):
        inverse = np.linalg.pinv(LAPLACIAN[np.ix_(part, part)], 1e-10)
        scaled = inverse / stats.gmean(np.diag(inverse)) if len(part) > 1 else 0
        has_level = len(part) == 1 or (number > 0 and parts == Parts.OWN_LEVEL)
        covariance[np.ix_(part, part)] = scaled + has_level
    return covariance


class Case:
    def __init__(self, model):
        self.model, self.published = model, model.priors == Priors.AS_PUBLISHED
        self.terms, totals, *_ = prepare(GRAPH, small.read(PEOPLE), model, small.AREA_TERMS)
        split = Split(self.terms, field_kind(self.terms, LOGGED), totals)
        self.field = fields.regional_field(self.terms, split.kind, LOGGED)
        self.split, self.layout, self.known = split, split.layout, {}
        job = jobs.build_job(split, self.field, approximation(split.latent(LOGGED)), Sampling())
        self.stan = stanli.Model(job.program, data=dict(job.data), include_paths=[STAN_FOLDER])
        data = regional_data(self.terms, totals, self.field.kind)
        self.reference = reference_program("regional", data)
        self.centre = np.mean([self.stan.unconstrain(start) for start in job.inits], axis=0)

    def values_at(self, point):
        """Stan's values, the reported parameters, and the effects. Both checks need each point."""
        if point.tobytes() not in self.known:
            self.known[point.tobytes()] = self.read(point)
        return self.known[point.tobytes()]

    def read(self, point):
        still = {"warmup": 0, "adapt_engaged": False, "step_size": 1e-300, "max_depth": 1}
        drawn = self.stan.sample(chains=1, samples=1, inits=point, refresh=0, **still)
        values = {name: drawn[name][None] for name in drawn.variables}
        named = name_parameters(self.terms, self.field.kind, *from_stan(self.split, values))
        named = {name: float(value[0]) for name, value in named.items()}
        effects = np.empty(self.terms.size)
        effects[self.layout.order] = values["effects"][0, 0]
        fixed, waves, w = np.split(effects, [self.terms.walk_start, self.terms.field_start])
        walk, w = walk_basis(3) @ waves.reshape(3, 2).T, w.reshape(-1, 7).T
        assert walk.sum(axis=0) == pytest.approx(0, abs=1e-12)
        return {name: value[0, 0] for name, value in values.items()}, named, fixed, walk, w

    def restated(self, point):
        """In the parameters of stan/reference/regional.stan."""
        values, named, fixed, walk, w = self.values_at(point)
        sds, correlation, root = sds_and_root(self.covariance(named, "age_", 3, 1)[0])
        steps = np.linalg.solve(root, np.diff(walk, axis=0).T).T
        found = {"fixed": fixed, "z_gamma": steps, "sd_gamma": sds, "L_gamma": correlation}
        found.update(z_w=w, sd_w=[], L_w=np.eye(1), nu=[], lambda_linked=[], rho=[])
        if not w.size:
            return found, []
        found["sd_w"], found["L_w"], root = sds_and_root(
            self.covariance(named, "", w.shape[1], 1)[0]
        )
        z, spare = np.linalg.solve(root, w.T).T, []
        if self.field.kind == FieldKind.BYM2:
            found["rho"] = mix = values["mix"]
            among = (1 - mix) * np.eye(7) + mix * spatial_covariance(self.model.parts)
            found["z_w"] = np.linalg.solve(np.linalg.cholesky(among), z)
            spare = [] if self.field.is_dense else self.spatial_part_given(w, values)
        else:
            if self.field.kind == FieldKind.ADAPTIVE_LEROUX:
                own = values["lambda"]
                found.update(nu=values["nu"], lambda_linked=own[:6])
                precision = np.diag(1 - own + own * LINKS.sum(axis=1)) - np.outer(own, own) * LINKS
            else:
                found["rho"] = mix = values["mix"]
                precision = (1 - mix) * np.eye(7) + mix * LAPLACIAN
            found["z_w"] = np.linalg.cholesky(precision).T @ z
        return found, spare

    def spatial_part_given(self, w, values):
        """The sparse form's raw CAR, which the reference integrates out, as standard normals."""
        mix, root = values["mix"][0], values["field_sd"][:, None] * values["field_corr"]
        rank = np.argsort(self.layout.groups) if w.shape[1] > 1 else [0]
        to_phi, precision = self.spatial_part(np.eye(7))[0], np.zeros((7, 7))
        for part in PARTS:
            block = LAPLACIAN[np.ix_(part, part)]
            scale = stats.gmean(np.diag(np.linalg.pinv(block, 1e-10))) if len(part) > 1 else 0
            precision[np.ix_(part, part)] = scale * block + 1 / len(part)
        precision += mix / (1 - mix) * to_phi.T @ to_phi
        pull = mix**0.5 / (1 - mix) * to_phi.T @ np.linalg.solve(root[rank], w.T).T
        gap = values["smooth_raw"] - np.linalg.solve(precision, pull)
        return (np.linalg.cholesky(precision).T @ gap).ravel()

    def statement(self, point):
        """The log density in the paper's parameters, and those parameters as one vector."""
        values, named, fixed, walk, w = self.values_at(point)

        of_steps, total, natural = self.covariance(named, "age_", 3, rate=2.3)
        total += stats.multivariate_normal(cov=of_steps).logpdf(np.diff(walk, axis=0)).sum()
        natural = [natural, fixed, np.diff(walk, axis=0), w]
        eta = named["alpha"] + walk[AGE, RACE] + named["beta_school_low"] * PEOPLE.school.eq("low")
        eta += np.array([0, named["beta_race_b"], named["beta_race_c"]])[RACE]
        if w.size:
            poverty = COUNTIES["poverty"] - COUNTIES["poverty"].mean()
            town = COUNTIES["urbanity"] == "town"
            county = named["beta_poverty"] * poverty + named["beta_urbanity_town"] * town
            eta += county.to_numpy()[COUNTY] + w[COUNTY // 2, RACE * (w.shape[1] > 1)]
            density, more = self.regional(w, named, values)
            total, natural = total + density, natural + more
        chance = np.exp(eta) if self.model.link == Link.LOG else special.expit(eta)
        total += WEIGHT @ stats.bernoulli.logpmf(PEOPLE["ill"], chance) + self.fixed_prior(named)
        return total, np.concatenate([np.ravel(each) for each in natural])

    def fixed_prior(self, named):
        share = np.average(PEOPLE["ill"], weights=WEIGHT)
        level = np.log(share) if self.model.link == Link.LOG else special.logit(share)
        special_cases = {"alpha": (level, 5), "beta_poverty": (0, 2.5 / np.std(COUNTIES.poverty))}
        return sum(
            stats.norm.logpdf(
                value, *((0, 1000**0.5) if self.published else special_cases.get(name, (0, 2.5)))
            )
            for name, value in named.items()
            if name.startswith(("alpha", "beta"))
        )

    def covariance(self, named, stem, size, rate):
        """The matrix, its log prior, and the parameters in which that is stated."""
        names = [f"_{race}" for race in RACES] if size > 1 else [""]
        sds, correlation = np.array([named[f"{stem}sigma{x}"] for x in names]), np.eye(size)
        for g, h in combinations(range(size), 2):
            correlation[g, h] = correlation[h, g] = named[f"{stem}corr{names[g]}{names[h]}"]
        matrix = correlation * np.outer(sds, sds)
        if not self.published:
            density = stats.expon(scale=1 / rate).logpdf(sds).sum()
            density += np.linalg.slogdet(correlation)[1]  # LKJ(2)
            return matrix, density, np.r_[sds, correlation[np.tril_indices(size, -1)]]
        precision = np.linalg.inv(matrix)
        prior = stats.wishart(size, np.eye(size)) if size > 1 else stats.gamma(1, scale=1000)
        return matrix, np.sum(prior.logpdf(precision)), precision[np.tril_indices(size)]

    def regional(self, w, named, values):
        across, total, natural = self.covariance(named, "", w.shape[1], rate=2.3)
        mean = np.zeros_like(w)
        if self.field.kind == FieldKind.ADAPTIVE_LEROUX:
            own = values["lambda"]
            assert own[6] == 0  # the isolate
            precision = np.diag(1 - own + own * LINKS.sum(axis=1)) - np.outer(own, own) * LINKS
            total += stats.beta(*values["nu"]).logpdf(own[:6]).sum()
            among, more = np.linalg.inv(precision), [own[:6], values["nu"]]
        elif self.field.kind == FieldKind.LEROUX:
            mix = named["lambda"]
            among, more = np.linalg.inv((1 - mix) * np.eye(7) + mix * LAPLACIAN), [mix]
        elif self.field.is_dense:
            mix = named["rho"]
            among = (1 - mix) * np.eye(7) + mix * spatial_covariance(self.model.parts)
            more = [mix]
        else:  # the sparse program samples the spatial part too, with a free mean in each part
            mix, raw = named["rho"], values["smooth_raw"]
            phi, means = self.spatial_part(raw)
            spatial = stats.multivariate_normal(
                cov=spatial_covariance(self.model.parts), allow_singular=True
            )
            total += np.sum(spatial.logpdf(phi.T)) + stats.norm.logpdf(means).sum()
            root = values["field_sd"][:, None] * values["field_corr"]
            rank = np.argsort(self.layout.groups) if w.shape[1] > 1 else [0]
            mean, among, more = mix**0.5 * phi @ root[rank].T, (1 - mix) * np.eye(7), [mix, raw]
        total += stats.matrix_normal(mean, among, across).logpdf(w)
        return total, [natural, *more]

    def spatial_part(self, raw):
        phi, unused = raw.copy(), []
        for number, part in enumerate(PARTS):
            level = raw[part].sum(axis=0) / len(part) ** 0.5
            has_level = len(part) == 1 or (number > 0 and self.model.parts == Parts.OWN_LEVEL)
            phi[part] += has_level * level - raw[part].mean(axis=0)
            unused += [] if has_level else [level]
        return phi, np.array(unused)

    def expected(self, point):
        steps = 1e-5 * np.eye(len(point))
        slopes = [self.statement(point + s)[1] - self.statement(point - s)[1] for s in steps]
        return self.statement(point)[0] + np.linalg.slogdet(np.array(slopes) / 2e-5)[1]


@pytest.mark.parametrize(
    ("settings", "large"),
    [
        ({}, False),
        ({"priors": Priors.AS_PUBLISHED}, False),
        ({"geography": Variant.SHARED, "priors": Priors.AS_PUBLISHED}, False),
        ({"geography": Variant.NONE}, False),
        ({"field": FieldKind.LEROUX, "link": Link.LOGIT}, False),
        ({"field": FieldKind.BYM2, "geography": Variant.SHARED}, False),
        ({"field": FieldKind.LEROUX}, True),
        ({"field": FieldKind.BYM2, "link": Link.LOGIT}, True),
        ({"field": FieldKind.BYM2, "geography": Variant.SHARED, "parts": Parts.AVERAGE_ZERO}, True),
    ],
)
def test_the_log_density_and_its_slope_are_the_models(settings, large, monkeypatch):
    if large:  # takes the paths that many regions and many cells do
        monkeypatch.setattr(fields, "DENSE_REGIONS", 0)
        monkeypatch.setattr(jobs, "_FEW_CELLS", 0)
    case = Case(RegionalModel(group="race", factors=("school",), **settings))
    rng = np.random.default_rng(4)
    points = case.centre + rng.normal(0, 0.1, (3, len(case.centre)))
    in_stan = [case.stan.log_prob_grad(point)[0] for point in points]
    assert np.diff(in_stan) == pytest.approx(np.diff([*map(case.expected, points)]), abs=1e-4)

    assert np.ptp(gaps_from_reference(case.stan, case.reference, case.restated, points)) < 1e-4
    step = 1e-6 * rng.normal(size=len(case.centre))
    ahead, behind = (case.stan.log_prob_grad(points[0] + s)[0] for s in (step, -step))
    assert case.stan.log_prob_grad(points[0])[1] @ step == pytest.approx(
        (ahead - behind) / 2, rel=1e-4
    )
