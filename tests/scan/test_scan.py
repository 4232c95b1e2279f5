import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

from smallarea.core.errors import CancelledError, InputError
from smallarea.core.scan.clusters import scan_clusters
from smallarea.core.scan.settings import Scan
from smallarea.core.tables.counts import Counts
from smallarea.tests.support.maps import reprojected


def scan(xy, cases, expected, ids=None, log=None, crs=None, **settings):
    ids = [str(i) for i in range(len(cases))] if ids is None else ids
    points = xy if xy.dtype == object else shapely.points(xy)
    options = {"feedback": log} if log else {}
    exposure = np.asarray(expected, dtype=float)
    return scan_clusters(
        ids, points, Counts.exact(cases), exposure, Scan(**settings), crs=crs, **options
    )


def towns(seed=1, size=40, risk=1.0):
    """Risk is `risk` within 0.25 of (0.3, 0.3), and 1 elsewhere."""
    rng = np.random.default_rng(seed)
    xy, expected = rng.random((size, 2)), rng.uniform(0.2, 20, size)
    inside = np.hypot(*(xy - 0.3).T) < 0.25
    return xy, rng.poisson(expected * np.where(inside, risk, 1)).astype(float), expected


def best_by_brute_force(xy, cases, expected, direction, share):
    """The likelihood ratio from scipy's binomial, over every circle, for each column of cases."""
    total, best = cases.sum(axis=0), np.zeros(cases.shape[1])
    for centre in xy:
        distances = np.hypot(*(xy - centre).T)
        for radius in distances:
            inside = distances <= radius
            null, found = expected[inside].sum() / expected.sum(), cases[inside].sum(axis=0)
            if null > share:
                continue
            ratio = stats.binom.logpmf(found, total, [found / total, np.full(len(total), null)])
            high, low = (found > null * total) & (found >= 2), found < null * total
            best = np.maximum(best, (ratio[0] - ratio[1]) * [high, low, high | low][direction])
    return best


@pytest.mark.parametrize("percent", [10, 50])
def test_satscans_published_clusters(data, percent):
    tracts = pd.read_csv(data / "ny_leukemia/satscan_input.csv", dtype={"satscan_id": str})
    published = pd.read_csv(data / "ny_leukemia/satscan_clusters.csv")
    published = published[published["max_population_percent"] == percent]
    xy, ids = tracts[["longitude", "latitude"]].to_numpy(), tracts["satscan_id"]
    found = scan(
        xy,
        tracts["cases"],
        tracts["population"],
        list(ids),
        max_share=percent / 100,
        overdispersion=False,
    )

    assert len(found.table) >= len(published)
    for theirs, ours, circle in zip(
        published.itertuples(), found.table.itertuples(), found.circles
    ):
        members = set(theirs.satscan_ids.split())
        assert set(ids[found.membership == ours.rank]) == members
        assert set(ids[shapely.contains_xy(circle, *xy.T)]) == members
        assert (ours.observed, ours.llr) == pytest.approx((theirs.cases, theirs.llr), abs=1e-6)
        assert ours.expected == pytest.approx(theirs.expected, abs=0.005)
        assert ours.rr == pytest.approx(theirs.relative_risk, abs=0.005)
        pooled = (ours.p_value + theirs.p_value) / 2
        assert abs(ours.p_value - theirs.p_value) < 3 * np.sqrt(2 * pooled * (1 - pooled) / 999)


@pytest.mark.parametrize(("risk", "direction"), [(3, 0), (0.2, 1), (3, 2), (0.2, 2)])
def test_a_planted_cluster_is_found(risk, direction):
    xy, cases, expected = towns(risk=risk)
    first = scan(xy, cases, expected, direction=direction).table.iloc[0]
    (best,) = best_by_brute_force(xy, cases[:, None], expected, direction, 0.5)
    assert first["llr"] == pytest.approx(best) and first["p_value"] == 0.001
    assert first["kind"] == ("high" if risk > 1 else "low")


def test_p_values_are_uniform_when_there_is_no_cluster():
    found = [
        scan(*towns(seed, 12), replicates=99, max_p=1, seed=seed + 1000) for seed in range(100)
    ]
    first = pd.DataFrame([each.table.iloc[0] for each in found])
    assert stats.kstest(first["p_classic"], "uniform").pvalue > 0.01
    assert (first["p_value"] >= first["p_classic"]).all()


def test_min_ratio_finds_the_core_of_a_milder_cluster():
    xy, cases, expected = towns(size=80, risk=2)
    plain = scan(xy, cases, expected)
    least = plain.table["ratio"][0] * 1.1
    sharp = scan(xy, cases, expected, min_ratio=least)
    assert (sharp.table["ratio"] >= least).all()
    assert (plain.membership[sharp.membership == 1] == 1).all() and sharp.membership.any()


def test_row_order_projection_and_the_unit_of_exposure_change_nothing():
    xy, cases, expected = towns(risk=2)
    points = shapely.points((xy * [4, 2] + [179, 60] + 180) % 360 - 180)
    ids, order = np.arange(40).astype(str), np.random.default_rng(2).permutation(40)
    plain = scan(points, cases, expected, crs="EPSG:4326")
    moved = reprojected(points, "EPSG:4326", "EPSG:3338")[order]
    other = scan(moved, cases[order], 1000 * expected[order], list(ids[order]), crs="EPSG:3338")
    pd.testing.assert_frame_equal(plain.table, other.table)
    assert other.membership.tolist() == plain.membership[order].tolist()
    assert plain.circles[0].is_valid and plain.circles[0].area < 8


def test_areas_without_data_or_geometry_are_left_out(log):
    xy, cases, expected = towns(risk=3)
    points = shapely.points(xy)
    cases[37], points[38], cases[39], expected[39] = np.nan, None, 0, 0
    found = scan(points, cases, expected, log=log)
    pd.testing.assert_frame_equal(found.table, scan(xy[:37], cases[:37], expected[:37]).table)
    assert all(f"'{area}'" in log.text for area in (37, 38, 39))


def test_flags_are_counted_in_each_circle():
    found = scan(*towns(risk=3))
    flags = np.where(found.membership == 1, "high", None)
    flags[np.argmax(found.membership == 1)] = "low"
    first = found.count_flags(flags).iloc[0]
    assert (first["n_high"], first["n_low"]) == (first["n_areas"] - 1, 1)


@pytest.mark.parametrize(
    ("cases", "expected", "settings", "message"),
    [
        ([2, 1, 1], [0, 1, 1], {}, "zero or empty for '0'"),
        ([2, 1, 1], [1, np.nan, 1], {}, "zero or empty for '1'"),
        ([2, 1, 1], [1, 1, -1], {}, "negative for '2'"),
        ([0, 0, 0], [1, 1, 1], {}, "at least 3 areas with data and 2 cases"),
        ([2, 1, 1], [1, 1, 1], {"max_share": 0.1}, "Raise MAX_SHARE"),
        ([2, 1, 1], [1, 1, 1], {"max_share": 0}, "MAX_SHARE must be above 0"),
        ([2, 1, 1], [1, 1, 1], {"replicates": 10**9}, "past the scan's limit"),
    ],
)
def test_what_cannot_be_scanned(cases, expected, settings, message):
    with pytest.raises(InputError, match=message):
        scan(np.eye(3)[:, :2], cases, expected, **settings)


def test_cancel_is_answered_during_the_search(log):
    log.is_cancelled = lambda: len(log.fractions) > 2
    with pytest.raises(CancelledError):
        scan(*towns(), log=log)
