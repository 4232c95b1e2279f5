"""The text of GAL, GWT, INLA and GeoBUGS neighbour files."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ..errors import InputError, name_some
from .graph import Graph

_WHOLE = re.compile(r"\d{1,9}", re.ASCII)
_R_VECTOR = re.compile(r"\b(num|adj|weights)\s*(?:=|<-)\s*c\s*\(([^()]*)\)")
_LONGEST_RANGE = 1000


class FormatError(InputError):
    """Its text completes a sentence that names the file and the format."""


@dataclass
class Listing:
    """What a file says, before its labels are matched to areas."""

    size: int | None  # the number of areas that it declares
    key: str | None = None  # the id field that its header names
    areas: list[str] = field(default_factory=list)
    starts: list[str] = field(default_factory=list)
    ends: list[str] = field(default_factory=list)
    weights: list[float] | None = None

    def add(self, area: str, neighbours: Sequence[str]) -> None:
        self.areas.append(area)
        self.starts += [area] * len(neighbours)
        self.ends += neighbours


def parse_gal(text: str) -> Listing:
    header, _, body = text.strip().partition("\n")
    listing = _header(header)
    lines = [(n, line.split()) for n, line in enumerate(body.split("\n"), 2) if line.strip()]
    rest = iter(lines)
    for number, words in rest:
        if len(words) != 2:
            raise FormatError(
                f"line {number:,} should be an id and its number of neighbours, but is "
                f"'{' '.join(words)[:60]}' (ids cannot contain spaces)"
            )
        count = _whole(words[1])
        neighbours: list[str] = []
        while len(neighbours) < count and (line := next(rest, None)):
            neighbours += line[1]
        if len(neighbours) != count:
            raise FormatError(f"'{words[0]}' on line {number:,} lacks its {count:,} neighbours")
        listing.add(words[0], neighbours)
    return _complete(listing)


def parse_gwt(text: str) -> Listing:
    header, _, body = text.strip().partition("\n")
    listing = _header(header)
    listing.weights = []
    for number, line in enumerate(body.split("\n"), 2):
        words = line.split()
        if not words:
            continue
        if len(words) != 3:
            raise FormatError(
                f"line {number:,} should be two ids and a weight, but is '{line.strip()[:60]}'"
            )
        listing.starts.append(words[0])
        listing.ends.append(words[1])
        listing.weights.append(_real(words[2]))
    listing.areas = list(dict.fromkeys(listing.starts + listing.ends))
    return listing


def parse_inla(text: str) -> Listing:
    numbers = [_whole(word) for word in re.sub("#.*", "", text).split()]
    if not numbers:
        raise FormatError("it holds no numbers")
    listing, position = Listing(numbers[0]), 1
    while position < len(numbers):
        end = position + 2 + sum(numbers[position + 1 : position + 2])
        if end > len(numbers):
            raise FormatError(f"it ends within the neighbours of area {numbers[position]}")
        listing.add(str(numbers[position]), [str(x) for x in numbers[position + 2 : end]])
        position = end
    return _complete(listing)


def parse_geobugs(text: str) -> Listing:
    vectors = {name: list(_r_items(x)) for name, x in _R_VECTOR.findall(re.sub("#.*", "", text))}
    if "num" not in vectors or "adj" not in vectors:
        raise FormatError("it needs both 'num = c(...)' and 'adj = c(...)'")
    counts = [_whole(word) for word in vectors["num"]]
    neighbours = [str(_whole(word)) for word in vectors["adj"]]
    if sum(counts) != len(neighbours):
        raise FormatError(f"'num' adds up to {sum(counts):,}, but 'adj' has {len(neighbours):,}")
    listing, position = Listing(len(counts)), 0
    for area, count in enumerate(counts, 1):
        listing.add(str(area), neighbours[position : position + count])
        position += count
    if "weights" in vectors:
        listing.weights = [_real(word) for word in vectors["weights"]]
        if len(listing.weights) != len(neighbours):
            raise FormatError("'weights' and 'adj' differ in length")
    return listing


def _header(line: str) -> Listing:
    """Either the number of areas, or `0 N LAYER ID_FIELD`, where LAYER may contain spaces."""
    words = line.split()
    if len(words) == 1:
        return Listing(_whole(words[0]))
    if len(words) < 2 or words[0] != "0":
        raise FormatError(f"its header is '{line[:60]}', not 'N' or '0 N LAYER ID_FIELD'")
    is_named = len(words) > 3 and words[-1].casefold() not in ("unknown", "na", "none", "null")
    return Listing(_whole(words[1]), words[-1] if is_named else None)


def _complete(listing: Listing) -> Listing:
    repeated = [area for area, count in Counter(listing.areas).items() if count > 1]
    if repeated:
        raise FormatError(f"it lists {name_some(repeated)} more than once")
    if len(listing.areas) != listing.size:
        raise FormatError(f"it declares {listing.size:,} areas, but lists {len(listing.areas):,}")
    return listing


def _r_items(text: str) -> Iterator[str]:
    """R writes whole numbers as `3L`, and runs of them as `3:5`."""
    for word in text.replace(",", " ").replace("L", "").split():
        if ":" not in word:
            yield word
            continue
        first, last = (_whole(end) for end in word.split(":", 1))
        if not 0 <= last - first <= _LONGEST_RANGE:
            raise FormatError(f"'{word}' is not a short rising range")
        yield from map(str, range(first, last + 1))


def _whole(word: str) -> int:
    if not _WHOLE.fullmatch(word):
        raise FormatError(f"'{word[:30]}' is not a whole number")
    return int(word)


def _real(word: str) -> float:
    try:
        return float(word.replace(",", "."))
    except ValueError:
        raise FormatError(f"the weight '{word[:30]}' is not a number") from None


def as_word(text: str) -> str:
    """GAL and GWT separate by spaces, so those in a name become underscores."""
    return "_".join(text.split())


def gal_lines(graph: Graph, layer: str, key: str) -> Iterator[str]:
    words = _words(graph)
    yield _header_line(graph, layer, key)
    for word, links in zip(words, _neighbours(graph)):
        yield f"{word} {len(links)}"
        yield " ".join(words[other] for other, _ in links)


def gwt_lines(graph: Graph, layer: str, key: str) -> Iterator[str]:
    words = _words(graph)
    yield _header_line(graph, layer, key)
    for word, links in zip(words, _neighbours(graph)):
        yield from (f"{word} {words[other]} {weight:.17g}" for other, weight in links)


def inla_lines(graph: Graph) -> Iterator[str]:
    yield str(graph.size)
    for area, links in enumerate(_neighbours(graph), 1):
        yield " ".join(map(str, [area, len(links), *(other + 1 for other, _ in links)]))


def geobugs_lines(graph: Graph) -> Iterator[str]:
    lists = _neighbours(graph)
    linked = [links for links in lists if links]
    yield f"list(num = c({', '.join(str(len(links)) for links in lists)}),"
    yield "adj = c("
    yield ",\n".join(", ".join(str(other + 1) for other, _ in links) for links in linked)
    yield "),\nweights = c("
    yield ",\n".join(", ".join(f"{weight:.17G}" for _, weight in links) for links in linked)
    yield f"),\nsumNumNeigh = {2 * len(graph.edges)})"


def _header_line(graph: Graph, layer: str, key: str) -> str:
    return f"0 {graph.size} {as_word(layer) or 'areas'} {as_word(key) or 'id'}"


def _words(graph: Graph) -> list[str]:
    words = [as_word(name) for name in graph.ids]
    clashes = [word for word, count in Counter(words).items() if count > 1]
    if clashes:
        raise InputError(
            f"Spaces in ids are written as underscores, and then {name_some(clashes)} would name "
            "two areas. Use an id field without spaces."
        )
    return words


def _neighbours(graph: Graph) -> list[list[tuple[int, float]]]:
    lists: list[list[tuple[int, float]]] = [[] for _ in graph.ids]
    for (first, second), weight in zip(graph.edges.tolist(), graph.weights.tolist()):
        lists[first].append((second, weight))
        lists[second].append((first, weight))
    return lists
