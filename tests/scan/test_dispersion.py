import numpy as np
import pytest
import shapely
from scipy import stats

from smallarea.core.scan.clusters import scan_clusters
from smallarea.core.scan.dispersion import Dispersion, dispersion
from smallarea.core.scan.settings import Scan
from smallarea.core.tables.counts import Counts

PLACES = np.indices((40, 40)).reshape(2, -1).T + np.random.default_rng(0).uniform(0, 0.3, (1600, 2))


@pytest.mark.parametrize("times", [1, 4])
def test_it_is_the_variance_over_the_mean_and_a_cluster_does_not_raise_it(times):
    rng = np.random.default_rng(times)
    expected, risk = rng.uniform(20, 80, 1600), np.where(PLACES[:, 0] < 12, 1.4, 1)
    cases = times * rng.poisson(expected * risk / times)
    assert dispersion(PLACES, cases, expected).factor == pytest.approx(times, rel=0.12)


def test_a_circle_is_judged_as_a_negative_binomial_count():
    expected, cases = np.array([30.0, 10.0]), 70
    shape = 1 / (0.1 * (0.75**2 + 0.25**2))
    mixed = [stats.nbinom.logpmf(cases, shape, shape / (shape + x)) for x in (cases, 40)]
    plain = stats.poisson.logpmf(cases, [cases, 40])
    wanted = (plain[0] - plain[1]) / (mixed[0] - mixed[1])
    assert Dispersion(1.2, 0.1).divisor(cases, expected) == pytest.approx(wanted)
    assert Dispersion(9.0, 0.1).divisor(cases, expected) == 9


def test_the_classical_figures_stay_and_a_real_cluster_is_still_found():
    rng, places = np.random.default_rng(3), PLACES[:400]
    cases = Counts.exact(5.0 * rng.poisson(np.where(places[:, 1] < 8, 14, 10)))
    given = list(map(str, range(400))), shapely.points(places), cases, np.ones(400)
    ours, classic = (
        scan_clusters(*given, Scan(replicates=99, overdispersion=x)).table for x in (True, False)
    )
    assert (ours["p_value"] <= 0.05).sum() == 1 < (classic["p_value"] <= 0.05).sum()
    assert ours[["llr", "p_classic"]].equals(classic[["llr", "p_classic"]].head(len(ours)))
    assert classic["p_value"].equals(classic["p_classic"])
