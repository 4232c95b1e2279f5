"""The max-p regions problem (Duque, Anselin and Rey 2012): as many regions as reach a minimum.

Regions are grown from the map's edge inwards. Then a few neighbouring ones at a time are taken
apart and grown again, and the change is kept if they are more, or as many and more compact.
"""

from __future__ import annotations

import heapq
import random
from collections.abc import Iterable, Sequence
from math import dist

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..feedback import LOGGED, Feedback
from .distance import id_ranks
from .graph import Graph
from .ruler import ruler_for
from .shapes import as_shapes, centres

_ENOUGH = 1 - 1e-9
_LEAST_WORK, _WORK_PER_AREA = 16_000, 8  # areas that are placed again
_WASTE = 2.0  # a last area that overshoots by a whole minimum counts as three times as far


def merge_areas(
    graph: Graph,
    shapes: np.ndarray,
    crs: str | None,
    sizes: np.ndarray,
    borders: np.ndarray,
    seed: int = 1,
    feedback: Feedback = LOGGED,
) -> np.ndarray:
    """Each area's region. `sizes` has a column for each minimum, in units of that minimum."""
    rank = id_ranks(graph.ids)  # so that the order of the rows changes nothing
    order = np.argsort(rank)
    places = centres(as_shapes(graph.ids, shapes), ruler_for(crs))[order]
    places = np.where(np.isnan(places), np.nanmean(places, axis=0), places)
    sizes, borders, links = sizes[order], borders[order], rank[graph.edges]
    links = links[borders[links[:, 0]] == borders[links[:, 1]]]
    search = _Search(links, places, sizes, random.Random(seed), feedback)  # nosec B311
    search.improve(max(_LEAST_WORK, _WORK_PER_AREA * len(sizes)))
    region = np.array(search.region)
    _place_the_rest(region, _pieces(links, len(region)), borders, places)
    firsts, region = np.unique(region, return_index=True, return_inverse=True)[1:]
    return np.argsort(np.argsort(firsts))[region][rank]


def are_whole(graph: Graph, region: np.ndarray) -> np.ndarray:
    """True for each region whose own links join all its areas."""
    inside = graph.edges[np.equal(*region[graph.edges].T)]
    firsts = np.unique(_pieces(inside, graph.size), return_index=True)[1]
    return np.bincount(region[firsts]) == 1


def _pieces(links: np.ndarray, size: int) -> np.ndarray:
    matrix = sparse.coo_matrix((np.ones(len(links)), links.T), (size, size))
    return connected_components(matrix, directed=False)[1]


def _place_the_rest(
    region: np.ndarray, piece: np.ndarray, borders: np.ndarray, places: np.ndarray
) -> None:
    """A piece that is too small joins the nearest region within its border, if there is one."""
    for border in np.unique(borders[region < 0]):
        left, placed = (np.flatnonzero((borders == border) & x) for x in (region < 0, region >= 0))
        if not len(placed):
            region[left] = region.max() + 1
            continue
        gaps, nearest = cKDTree(places[placed]).query(places[left])
        order = np.argsort(-gaps, kind="stable")
        joins = np.zeros(piece.max() + 1, int)
        joins[piece[left[order]]] = region[placed[nearest[order]]]  # the least gap is written last
        region[left] = joins[piece[left]]


class _Search:
    def __init__(
        self,
        links: np.ndarray,
        places: np.ndarray,
        sizes: np.ndarray,
        rng: random.Random,
        feedback: Feedback,
    ) -> None:
        self._places, self._sizes = places.tolist(), sizes.tolist()
        self._rng, self._feedback = rng, feedback
        self._neighbours: list[list[int]] = [[] for _ in sizes]
        for one, other in sorted(np.vstack([links, links[:, ::-1]]).tolist()):
            self._neighbours[one].append(other)
        self.region = [-1] * len(sizes)
        self._members: dict[int, list[int]] = {}
        self._keep(self._divide(range(len(sizes))))

    def improve(self, work: int) -> None:
        done = 0
        while self._members and done < work:
            for name in self._rng.sample(list(self._members), len(self._members)):
                self._feedback.step(min(done / work, 1))
                if name in self._members and done < work:
                    done += self._regrow(name)

    def _regrow(self, name: int) -> int:
        beside = {self.region[x] for area in self._members[name] for x in self._neighbours[area]}
        others = sorted(beside - {name})
        names = [name, *self._rng.sample(others, min(len(others), self._rng.randint(1, 5)))]
        old = [self._members[each] for each in names]
        areas = [area for each in old for area in each]
        new = self._divide(areas)
        if (len(new), -self._inertia(new)) > (len(old), -self._inertia(old)):
            for each in names:
                del self._members[each]
            self._keep(new)
        return len(areas)

    def _keep(self, regions: Iterable[list[int]]) -> None:
        for members in regions:
            self._members[members[0]] = members
            for area in members:
                self.region[area] = members[0]

    def _centre(self, members: Sequence[int]) -> list[float]:
        return [sum(axis) / len(members) for axis in zip(*(self._places[x] for x in members))]

    def _inertia(self, regions: Sequence[list[int]]) -> float:
        centres = map(self._centre, regions)
        return sum(dist(self._places[x], y) ** 2 for own, y in zip(regions, centres) for x in own)

    def _divide(self, areas: Iterable[int]) -> list[list[int]]:
        """Each seed has the fewest free neighbours, and so is the likeliest to be cut off."""
        free = set(areas)
        regions = [[x] for x in sorted(free) if min(self._sizes[x]) >= _ENOUGH]
        free.difference_update(each[0] for each in regions)

        def entry(area: int) -> tuple[float, int]:
            return len(free.intersection(self._neighbours[area])) + self._rng.random(), area

        seeds, left = sorted(map(entry, sorted(free))), []
        while seeds:
            seed = heapq.heappop(seeds)[1]
            if seed in free:
                members, is_enough, edge = self._grow(seed, free)
                regions += [members] * is_enough
                left += members * (not is_enough)
                for area in edge:
                    heapq.heappush(seeds, entry(area))
        self._attach(left, regions)
        return regions

    def _grow(self, area: int, free: set[int]) -> tuple[list[int], bool, list[int]]:
        """Takes its areas out of `free`. Also gives whether they are enough, and their edge."""
        members, edge, lack = [], {area: None}, [1.0] * len(self._sizes[area])
        centre, places, sizes = self._places[area], self._places, self._sizes

        def cost(other: int) -> float:
            over = min(size - gap for size, gap in zip(sizes[other], lack))
            return dist(places[other], centre) * (1 + _WASTE * over if over > 0 else 1)

        while edge and max(lack) > 1 - _ENOUGH:
            area = min(edge, key=cost)
            members.append(area)
            free.remove(area)
            del edge[area]
            edge.update((x, None) for x in self._neighbours[area] if x in free)
            lack = [gap - size for gap, size in zip(lack, sizes[area])]
            centre = [x + (y - x) / len(members) for x, y in zip(centre, places[area])]
            if not len(members) % 256:
                self._feedback.step()
        return members, max(lack) <= 1 - _ENOUGH, list(edge)

    def _attach(self, left: list[int], regions: list[list[int]]) -> None:
        """Each area that is left over joins the region beside it whose centre is nearest."""
        owner = {area: k for k, members in enumerate(regions) for area in members}
        centres, waiting = list(map(self._centre, regions)), set(left)
        offers: list[tuple[float, int, int]] = []

        def offer(area: int, k: int) -> None:
            heapq.heappush(offers, (dist(self._places[area], centres[k]), area, k))

        for area in left:
            for k in {owner[x] for x in self._neighbours[area] if x in owner}:
                offer(area, k)
        while offers:
            _, area, k = heapq.heappop(offers)
            if area in waiting:
                waiting.remove(area)
                regions[k].append(area)
                for other in waiting.intersection(self._neighbours[area]):
                    offer(other, k)
