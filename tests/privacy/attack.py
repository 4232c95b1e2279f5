"""Ways to get withheld counts back from what is published.

The published estimates depend on the real counts through the moved ones alone. So no refitting can
learn more than those, and `best_guess` is simply handed them. It then weighs each possible count by
the noise's law, by what the other cells say of its risk, and by the total of its map.
"""

from unittest.mock import patch

import numpy as np
from scipy import stats

from smallarea.core.latent.likelihoods.observations import normal_nodes
from smallarea.core.models import noise
from smallarea.core.posterior.summary import summarize
from smallarea.tests.support.feedback import RecordedFeedback

LIMIT = 10
_VALUES = np.arange(40)


def refit(medians_of, published, guess, hidden, total, rounds=30):
    """Adjusts the hidden counts until the fit's medians are the published ones."""
    guess = guess.astype(float)
    for _ in range(rounds):
        gap = np.log(published / medians_of(guess))
        guess[hidden] = np.clip(guess + 0.7 * (guess + 20) * gap, 0, LIMIT - 1)[hidden]
        guess[hidden] *= (total - guess[~hidden].sum()) / guess[hidden].sum()
    return guess.round()


def watch_publishing(fitted):
    """The public fit and its data, and each cell's whole moved count and expected made-up cases."""
    seen, data, add_noise, move = [], [], noise._with_noise, noise.MapsOfCounts.moved

    def with_noise(counts, added, halves):
        seen.append((add_noise(counts, added, halves), added))
        return seen[-1][0]

    def moved(maps, key):
        data.append((move(maps, key), maps.level, maps.area))
        return data[-1][0]

    watching = patch.object(noise.MapsOfCounts, "moved", moved)
    with watching, patch.object(noise, "_with_noise", with_noise):
        public = fitted.public(RecordedFeedback())
    return public, data[0], *np.array(seen[1::2]).swapaxes(0, 1)  # the others are the totals


def chances_from_other_cells(case, public, likelihood, level, area):
    """(levels, areas, count), from the public draws with each cell's own data taken out."""
    if public.cells is None:
        draws = np.hstack([x.draws[0] for x in public.quantities[: len(case.counts)]]).T
    else:
        draws = public.cells.of(np.arange(case.graph.size)).transpose(2, 0, 1)
    eta = np.log(draws.astype(float)).reshape(*case.counts.shape, -1)
    exposure = case.expected
    if case.kind == "ages":
        eta, exposure = eta - np.log(1e5), case.people
    mean, variance = eta.mean(axis=2), eta.var(axis=2)
    _, score, curvature = likelihood.slope(mean[level, area], variance[level, area])
    variance[level, area] /= np.maximum(1 - variance[level, area] * curvature, 0.1)
    mean[level, area] -= variance[level, area] * score
    nodes, weights = normal_nodes(9)
    due = exposure[..., None] * np.exp(mean[..., None] + np.sqrt(variance)[..., None] * nodes)
    return stats.poisson.pmf(np.arange(LIMIT)[:, None], due[..., None, :]) @ weights


def chances_of_noise(added):
    """(cells, real count, moved count), worked out from the noise's description alone."""
    step, redrawn = np.array([1, 0, 1]) * noise._REDRAWN / 4, np.zeros((len(_VALUES),) * 2)
    step[1] = 1 - step.sum()
    for count in _VALUES:
        spread, first = np.ones(1), min(count, noise._FIRST)
        for _ in range(first):
            spread = np.convolve(spread, step)
        redrawn[count, count - first : count + first + 1] = spread[: len(_VALUES) - count + first]
    gained = stats.poisson.pmf(_VALUES - _VALUES[:, None], added[:, None, None] / 2)
    return (gained @ redrawn)[:, :LIMIT] @ (gained @ redrawn)


def likeliest(chances, total):
    """Each cell's most probable count, given that they add up to the total."""
    chances = chances / chances.sum(axis=1, keepdims=True)
    before, after = [np.ones(1)], [np.ones(1)]
    for first, last in zip(chances, chances[::-1]):
        before.append(np.convolve(before[-1], first))
        after.append(np.convolve(after[-1], last))
    guesses = []
    for own, earlier, later in zip(chances, before, after[-2::-1]):
        others = np.r_[np.convolve(earlier, later), np.zeros(2 * LIMIT)]
        guesses.append(np.argmax(own * others[int(total) - np.arange(LIMIT)]))
    return np.array(guesses)


def best_guess(case, fitted):
    """A row for each small count: itself, the attack's guess, and that from people and total."""
    public, data, *moved = watch_publishing(fitted)
    found, others = [], chances_from_other_cells(case, public, *data)
    for counts, expected, prior, seen, added in zip(case.counts, case.expected, others, *moved):
        small = counts < LIMIT
        if small.any():
            due = expected[small, None] * counts.sum() / expected.sum()
            of_noise = chances_of_noise(added[small])[
                range(small.sum()), :, seen[small].astype(int)
            ]
            chances = prior[small] * of_noise, stats.poisson.pmf(np.arange(LIMIT), due)
            guesses = (likeliest(x, counts[small].sum()) for x in chances)
            found.append(np.column_stack([counts[small], *guesses]))
    return np.vstack(found)


def shares_recovered(guesses):
    """By the attack and from people and total alone, and then the most that the first may be."""
    attack, plain = (guesses[:, 1:] == guesses[:, :1]).mean(axis=0)
    return attack, plain, max(1 / 3, plain + 0.1)


def shift(fitted):
    """The published medians less the exact ones, in posterior sds, as a root mean square."""
    summaries = map(summarize, (fitted, fitted.public(RecordedFeedback())))
    own, public = ((x.periods or x.quantities)[0].columns for x in summaries)
    return float(np.sqrt(np.mean(((public["med"] - own["med"]) / own["sd"]) ** 2)))
