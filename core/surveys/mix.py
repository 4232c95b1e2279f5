"""Each area's mix of groups: the census's, or else the sample's, shrunk to the overall mix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from ..engines.job import Sampling
from ..errors import InputError, name_some
from ..feedback import Feedback
from ..graph.graph import Graph
from ..latent.defaults import SD_RATE
from .geography import Geography
from .weights import kish, relative_to_group

# The sd of a group's share between areas, over the most that it can be.
_SPREADS = np.geomspace(0.003, 0.9, 60)


@dataclass(frozen=True, eq=False)
class Mix:
    """Areas' samples are Dirichlet-multinomial, and a group's mean weight turns them to people."""

    unit: np.ndarray  # of each mapped area
    respondents: np.ndarray  # (units, groups), effective
    overall: np.ndarray  # (groups,) shares of the sample
    mean_weight: np.ndarray  # (groups,)
    concentration: np.ndarray  # (draws,)
    seed: int

    def draws(self, area: int) -> np.ndarray:
        """(draws, groups). Merged areas get the same."""
        rng = np.random.default_rng([self.seed, 5, self.unit[area]])
        shape = np.outer(self.concentration, self.overall) + self.respondents[self.unit[area]]
        people = (rng.gamma(shape) + 1e-300) * self.mean_weight
        return people / people.sum(axis=1, keepdims=True)


def estimate_mix(
    given: np.ndarray,
    scaled: np.ndarray,
    unit: np.ndarray,
    group: np.ndarray,
    geography: Geography,
    sampling: Sampling,
) -> Mix:
    """From each respondent's weight as given, weight in the likelihood, unit and group."""
    effective = kish(relative_to_group(given, group), unit)
    # Clusters leave less to tell the mix by. Informative weights do not add to it.
    effective *= np.minimum(np.bincount(unit, scaled)[unit] / np.bincount(unit, effective)[unit], 1)
    mean_weight = np.bincount(group, given) / np.bincount(group)
    respondents = np.zeros((geography.units, len(mean_weight)))
    np.add.at(respondents, (unit, group), effective)
    seen = respondents[respondents.any(axis=1)]
    sizes, concentrations = seen.sum(axis=1), _SPREADS**-2 - 1
    density, overalls = np.log(_SPREADS) - SD_RATE * _SPREADS, []
    for k, concentration in enumerate(concentrations):
        # The more the areas differ, the less a large sample says of the others.
        counted = seen / (concentration + sizes)[:, None]
        overalls.append(counted.sum(axis=0) / counted.sum())
        prior = concentration * overalls[-1]
        density[k] += (gammaln(prior + seen) - gammaln(prior)).sum()
        density[k] -= (gammaln(concentration + sizes) - gammaln(concentration)).sum()
    chances = softmax(density)
    rng = np.random.default_rng([sampling.seed, 4])
    drawn = rng.choice(concentrations, sampling.chains * sampling.draws, p=chances)
    return Mix(geography.unit, respondents, chances @ overalls, mean_weight, drawn, sampling.seed)


def surveyed_people(
    mix: Mix, surveyed: np.ndarray, geography: Geography, feedback: Feedback
) -> tuple[np.ndarray, np.ndarray]:
    """People by place and group, and each mapped area's shares of the groups."""
    feedback.info(
        "There is no population table, so each area's mix of groups is estimated from the survey, "
        "and shrunk towards the overall mix. The intervals allow for that. Cases are left empty."
    )
    areas, people = geography.areas.size, np.zeros(surveyed.shape)
    shares = np.empty((areas, surveyed.shape[1]))
    for area in range(areas):
        feedback.step()
        shares[area] = mix.draws(area).mean(axis=0)
    sharing = np.bincount(geography.unit[:areas])[geography.unit[:areas]]
    people[:areas] = shares * (geography.for_areas(surveyed).sum(axis=1) / sharing)[:, None]
    return people, shares


def census_people(
    population: np.ndarray, shape: tuple[int, ...], graph: Graph, feedback: Feedback
) -> tuple[np.ndarray, np.ndarray]:
    """The same from a population table. Places that are not mapped have nobody."""
    people = np.zeros(shape)
    if population.size != graph.size * shape[1] or not (population >= 0).all():
        raise InputError("The population needs a count of zero or more for each area and group.")
    people[: graph.size] = population.reshape(graph.size, -1)
    nobody = np.flatnonzero(people[: graph.size].sum(axis=1) == 0)
    if len(nobody) == graph.size:
        raise InputError("The population table has nobody in any area. Check POPULATION_COUNT.")
    if len(nobody):
        feedback.warn(
            f"The population table has nobody in {name_some(graph.ids[i] for i in nobody)}. Their "
            "prevalence is that of the overall mix of groups, and their cases are left empty."
        )
    mapped = people[: graph.size]
    filled = np.where(mapped.sum(axis=1, keepdims=True) > 0, mapped, people.sum(axis=0))
    return people, filled / filled.sum(axis=1, keepdims=True)
