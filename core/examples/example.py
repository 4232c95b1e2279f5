"""The map on which examples are simulated, and what a simulation gives back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import Voronoi, cKDTree

from ..feedback import LOGGED, Feedback
from ..graph.graph import Graph

INVENTED_CRS = "EPSG:3857"  # the invented map lies in the open sea, at 0 north and 0 east
_AREA_METRES = 5000
_FIRSTS = [
    "Ash",
    "Birch",
    "Clay",
    "Dun",
    "Elm",
    "Fern",
    "Glen",
    "Hazel",
    "Ivy",
    "Kings",
    "Lark",
    "Mill",
    "North",
    "Oak",
    "Pine",
    "Red",
    "Stone",
    "Thorn",
    "West",
    "Yew",
]
_LASTS = [
    "ford",
    "field",
    "ton",
    "wick",
    "bury",
    "dale",
    "mere",
    "wood",
    "haven",
    "bridge",
    "moor",
    "stead",
]


@dataclass(frozen=True, eq=False)
class Places:
    graph: Graph
    geometries: np.ndarray  # shapely polygons, in the order of the graph's ids

    @property
    def ids(self) -> tuple[str, ...]:
        return self.graph.ids

    @property
    def size(self) -> int:
        return self.graph.size

    @cached_property
    def region_of(self) -> np.ndarray:
        """Each area's position in `regions`: compact groups, such as counties in states."""
        drawn = ~(shapely.is_missing(self.geometries) | shapely.is_empty(self.geometries))
        centres = np.zeros((self.size, 2))
        centres[drawn] = shapely.get_coordinates(shapely.centroid(self.geometries[drawn]))
        groups = [np.arange(self.size)]
        while len(groups) < min(self.size, 50, max(4, self.size // 8)):
            largest = groups.pop(int(np.argmax([len(group) for group in groups])))
            along = centres[largest, np.ptp(centres[largest], axis=0).argmax()]
            groups += np.array_split(largest[np.argsort(along, kind="stable")], 2)
        region = np.empty(self.size, dtype=int)
        for number, group in enumerate(groups):
            region[group] = number
        return region

    @cached_property
    def regions(self) -> Places:
        count, valid = self.region_of.max() + 1, shapely.buffer(self.geometries, 0)
        shapes = [shapely.union_all(valid[self.region_of == number]) for number in range(count)]
        pairs = self.region_of[self.graph.edges]
        ids = [f"R{number + 1:02}" for number in range(count)]
        graph = Graph.from_pairs(ids, pairs[pairs[:, 0] != pairs[:, 1]])
        return Places(graph, np.array(shapes, dtype=object))

    def smooth_field(self, rng: np.random.Generator) -> np.ndarray:
        """A value for each area, alike among neighbours, with mean 0 and standard deviation 1."""
        precision = self.graph.laplacian() + 0.5 * sparse.identity(self.size)
        solve = splu(precision.tocsc()).solve
        field = solve(rng.normal(size=self.size))
        return (field - field.mean()) / field.std()


@dataclass(frozen=True, eq=False)
class Example:
    """Tables name an area by its id, which the `id` field of the areas' layer holds."""

    areas: pd.DataFrame  # a row for each place: the model's inputs, and the truth as true_*
    advice: str = ""  # for the log: which algorithm to run next, and with which fields
    survey: pd.DataFrame | None = None
    table: pd.DataFrame | None = None  # such as cases by area and age
    population: pd.DataFrame | None = None
    regions: pd.DataFrame | None = None  # a row for each of `Places.regions`


def invented_names(count: int, ending: str = "") -> list[str]:
    """Such as Ashford, and Ashford 2 when the words run out."""
    words = [first + last + ending for last in _LASTS for first in _FIRSTS]
    # A stride with no factor in common, so that neighbouring ids differ at both ends.
    return [
        words[7 * k % len(words)] + f" {k // len(words) + 1}" * (k >= len(words))
        for k in range(count)
    ]


def invented_places(count: int, rng: np.random.Generator, feedback: Feedback = LOGGED) -> Places:
    """Irregular areas that fill a rectangle."""
    size = np.array([1.25, 0.8]) * _AREA_METRES * np.sqrt(count)
    seeds = rng.uniform(0, size, (count, 2))
    for _ in range(3):  # pushes close seeds apart, so that no area is a sliver
        feedback.step()
        _, nearest = cKDTree(seeds).query(seeds, 2)
        away = seeds - seeds[nearest[:, 1]]
        gap = np.linalg.norm(away, axis=1, keepdims=True)
        seeds = seeds + away / gap * np.maximum(0.7 * _AREA_METRES - gap, 0) / 2
        seeds = size - np.abs(size - np.abs(seeds))
    corners = size / 2 + 10 * size.max() * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    cells = Voronoi(np.vstack([seeds, corners]))  # the far corners close every real cell
    outlines = [cells.regions[region] for region in cells.point_region[:count]]
    owners = np.repeat(np.arange(count), [len(outline) for outline in outlines])
    feedback.step()
    points = shapely.multipoints(cells.vertices[np.concatenate(outlines)], indices=owners)
    shapes = shapely.convex_hull(points)
    frame = shapely.box(0, 0, *size)
    outside = ~shapely.contains_properly(frame, shapes)
    shapes[outside] = shapely.intersection(shapes[outside], frame)
    shapes = shapely.transform(shapes, lambda xy: xy.round(3))  # neighbours share exact corners
    ids = [f"A{number + 1:0{len(str(count))}}" for number in range(count)]
    pairs = shapely.STRtree(shapes).query(shapes, "intersects").T
    return Places(Graph.from_pairs(ids, pairs[pairs[:, 0] < pairs[:, 1]]), shapes)
