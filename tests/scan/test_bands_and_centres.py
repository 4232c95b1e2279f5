from itertools import combinations

import numpy as np
import pytest
import shapely

from smallarea.core.errors import InputError
from smallarea.core.graph.neighbors import find_neighbors
from smallarea.core.graph.population_centres import Dwellings
from smallarea.core.graph.rules import Neighbourhood, Weighting
from smallarea.core.scan.clusters import scan_clusters
from smallarea.core.scan.settings import Direction, Scan, read_bands
from smallarea.core.tables.counts import Counts
from smallarea.tests.support.posteriors import squares


@pytest.mark.parametrize("seed", range(4))
def test_a_sharp_core_shows_inside_a_mild_cluster_and_no_band_overlaps_itself(seed):
    rng = np.random.default_rng(seed)
    xy, due = rng.uniform(0, 100, (300, 2)), np.full(300, 40.0)
    away = np.linalg.norm(xy - 35, axis=1)
    cases = Counts.exact(rng.poisson(due * np.select([away < 7, away < 25], [3, 1.3], 0.9)) * 1.0)
    scan = Scan(replicates=19, direction=Direction.BOTH, bands=(1.1, 1.5, 2), max_p=1)
    found = scan_clusters([f"a{k}" for k in range(300)], shapely.points(xy), cases, due, scan)
    table = found.table.assign(circle=found.circles)
    for (low, high), (_, band) in zip(scan.ranges, table.groupby("band")):
        assert np.fmax(band.ratio, 1 / band.ratio).between(low, high).all()
        assert not any(a.intersects(b) for a, b in combinations(band.circle, 2))
    assert len(table) > 10
    mild, sharp = (table.query(f"band == {x} and kind == 'high'").iloc[0] for x in (1.1, 2))
    assert mild.circle.contains(sharp.circle)
    assert found.membership[away.argmin()] == sharp["rank"]
    assert list(found.count_flags(["high"] * 300).n_high) == list(table.n_areas)


@pytest.mark.parametrize("text", ["2;1.5", "0.5;2", "1,5", "inf"])
def test_bad_bands(text):
    with pytest.raises(InputError, match="RATIO_BANDS must be rising"):
        read_bands(text.split(";"))


def test_distances_run_between_the_centres_of_people(log):
    homes = shapely.points([[0.9, 0.5], [0.5, 0.5], [1.1, 0.5], [9, 9]])
    dwellings = Dwellings(homes, np.array([30.0, 10, 5, 55]))
    decay = Neighbourhood(weighting=Weighting.DISTANCE_DECAY)
    graph = find_neighbors("ABC", squares(3), decay, dwellings=dwellings, feedback=log)
    assert 1 / graph.weights == pytest.approx([1.1 - 0.8, 2.5 - 1.1])
    assert "55.0% of the people" in log.text
    assert "keep their centroids (1): 'C'" in log.text
