"""One split's totals, with as few cells as the model tells apart."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...surveys.cells import collapse
from .data import PersonTotals, Terms


@dataclass(frozen=True, eq=False)
class Layout:
    """Cells as pairs of a person and a site, with as few of each as the model tells apart."""

    groups: np.ndarray  # Stan takes them from the most cases to the fewest
    order: np.ndarray  # the position in `Terms` of each of Stan's effects
    x_person: np.ndarray
    x_place: np.ndarray
    site_place: np.ndarray
    site_field: np.ndarray
    person: np.ndarray
    site: np.ndarray
    noncases: np.ndarray
    cases: np.ndarray

    @cached_property
    def design(self) -> sparse.csr_matrix:
        """(cells, effects)."""
        size = len(self.order)
        sites, field = len(self.site_place), size - self.x_person.shape[1]
        of_site = sparse.csr_matrix(self.x_place[self.site_place])
        of_site.resize(sites, size)
        if field:
            slots = (np.arange(sites), size - field + self.site_field)
            of_site += sparse.csr_matrix((np.ones(sites), slots), shape=(sites, size))
        of_person = sparse.csr_matrix(self.x_person)
        of_person.resize(len(self.x_person), size)
        return of_person[self.person] + of_site[self.site]


def _effect_order(terms: Terms, groups: np.ndarray) -> np.ndarray:
    order = np.arange(terms.size)
    for start, end, columns in (
        (terms.walk_start, terms.field_start, terms.walk_columns),
        (terms.field_start, terms.size, terms.field_columns),
    ):
        if columns > 1:
            order[start:end] = order[start:end].reshape(columns, -1)[groups].ravel()
    return order


def lay_out(terms: Terms, totals: PersonTotals) -> Layout:
    group_cases = np.bincount(
        terms.codes(totals.cells, "group"), totals.cases, len(terms.levels("group"))
    )
    groups = np.argsort(-group_cases.round(6), kind="stable")
    order = _effect_order(terms, groups)
    kinds, person = totals.persons
    x_place, alike = np.unique(terms.place_design, axis=0, return_inverse=True)
    slot = terms.places.region[totals.place] * terms.has_geography
    if terms.field_columns > 1:
        slot = slot + terms.graph.size * np.argsort(groups)[terms.field_column(totals.cells)]
    zeros = np.zeros(len(slot))
    sites = collapse({"field": slot, "place": alike.ravel()[totals.place]}, zeros, zeros, 1)
    cells = collapse({"site": sites.of_respondent, "person": person}, zeros, zeros, 1)
    return Layout(
        groups=groups,
        order=order,
        x_person=terms.person_design(kinds)[:, order[: terms.field_start]],
        x_place=x_place,
        site_place=sites.keys["place"],
        site_field=sites.keys["field"],
        person=cells.keys["person"],
        site=cells.keys["site"],
        noncases=np.bincount(cells.of_respondent, totals.noncases),
        cases=np.bincount(cells.of_respondent, totals.cases),
    )
