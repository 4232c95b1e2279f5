"""No sum gives a withheld count away, as linear programming finds."""

import numpy as np
import pytest

from smallarea.core.publish.audit import PROTECTION, complements
from smallarea.tests.privacy.bounds import ranges


def audited(counts, seed=0, limit=10):
    small, priority = counts < limit, np.random.default_rng(seed).random(counts.shape)
    return small | complements(counts, small, limit, priority)


def table(rng, shape, typical):
    return rng.poisson(typical * rng.lognormal(0, 0.5, shape)).astype(float)


@pytest.mark.parametrize("typical", [1, 8, 25])
@pytest.mark.parametrize("shape", [(9,), (12, 5), (7, 2), (2, 9)])
def test_a_small_count_ranges_over_five_or_as_far_as_it_ever_could(shape, typical):
    rng = np.random.default_rng([typical, *shape])
    for seed in range(3):
        counts = table(rng, shape, typical)
        if (counts < 10).any():
            hidden = audited(counts, seed)
            for axes in [None, *([axis] for axis in range(1, len(shape)))]:
                utmost = ranges(counts, np.ones(shape, bool), axes)
                assert (ranges(counts, hidden, axes) >= np.minimum(utmost, PROTECTION)).all()


def test_a_table_by_area_period_and_age():
    counts = table(np.random.default_rng(1), (8, 4, 3), 22)
    hidden = audited(counts)
    assert 3 <= (counts < 10).sum() < hidden.sum() < 0.7 * counts.size
    assert ranges(counts, counts < 10).max() < 2
    assert ranges(counts, hidden).min() >= PROTECTION


def test_an_area_with_no_case_is_not_given_away_by_the_periods_totals():
    counts = np.array([[0.0, 0, 0], [30, 40, 50], [25, 22, 31]])
    assert ranges(counts, audited(counts), [0]).min() >= PROTECTION


def test_no_more_is_withheld_than_is_needed():
    assert audited(np.array([3.0, 40, 12, 6, 25])).tolist() == [True, False, False, True, False]
    assert audited(np.array([3.0, 40, 30, 25])).sum() == 2
    rectangle = np.full((5, 4), 30.0)
    rectangle[1, 2] = 4
    assert audited(rectangle).sum() == 4


def test_knowing_the_rule_does_not_narrow_a_count():
    """Any split of the withheld sum would have been published just so, under some key."""
    shown, partner = np.array([10.0, 10, 14, 19, 31]), 5
    for count in range(6):
        counts = np.r_[shown, 15 - count, count]
        assert any(np.flatnonzero(audited(counts, x)).tolist() == [partner, 6] for x in range(40))


def test_a_count_that_is_not_known_protects_nothing():
    counts = np.array([2.0, np.nan, np.nan, 30])
    assert audited(counts).tolist() == [True, False, False, True]
