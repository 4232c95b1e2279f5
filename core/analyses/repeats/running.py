"""Runs the repeats, and writes what they made as the outputs of the one run."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...choices import Method, Smoother
from ...engines.limits import usable_cores, usable_memory
from ...errors import InputError, name_some
from ...posterior.key import secret_key
from ...posterior.suffixes import ABOUT, ALIASES, RELIABILITY_ALIASES
from ...tables.values.columns import prefixes_from
from ..common import results
from ..common.call import Call
from ..common.display import announce_opening, read_display
from ..common.form import Kind
from ..common.inputs import Features
from ..common.neighborhood import read_graph
from ..common.repeating import Work
from ..frames.inputs import FrameFeatures
from .merging import merged_piece, merged_values
from .pool import in_parallel
from .splitting import Repeat
from .task import Done, Shared


def run_repeats(
    call: Call, areas: Features, work: Work, repeats: Sequence[Repeat]
) -> dict[str, Any]:
    """One that cannot be fitted is named, and loses none of the others."""
    prefixes = _prefixes(call, areas, repeats)
    repeats = [replace(x, values={**x.values, "PREFIX": y}) for x, y in zip(repeats, prefixes)]
    call.outputs.refuse_too_many(len(repeats), len(areas.field_names))
    listed = "; ".join(f"{y} is '{x.label}'" for x, y in zip(repeats, prefixes))
    call.feedback.info(f"There are {len(repeats)} results: {listed}.")
    shared = _shared(call, areas, work)
    with tempfile.TemporaryDirectory(prefix="smallarea-") as name:
        helpers = min(len(repeats), _processes(call, areas)) - 1
        done = in_parallel(shared, repeats, helpers, Path(name), call.feedback.span(0.05, 0.85))
        _relay_logs(call, repeats, done)
        if all(each.error for each in done):
            raise InputError(f"No result could be made. For '{repeats[0].label}': {done[0].error}")
        _write_files(call, shared, repeats, done, Path(name))
    made = [(repeat, each) for repeat, each in zip(repeats, done) if not each.error]
    if any(each.verdict and not each.verdict.trusted for each in done):
        call.outputs.mark_failed()
    for output in dict.fromkeys(name for _, each in made for name in each.pieces):
        piece = merged_piece([(x, y.pieces[output]) for x, y in made if output in y.pieces])
        if piece.rows is None:
            call.outputs.table(output, piece.columns)
            continue
        features = areas
        if output != "OUTPUT":
            features = areas.only(piece.fields).take(piece.rows)
        else:
            announce_opening(call, piece.styles)
        call.outputs.features(output, features, piece.columns, styles=piece.styles)
    if failed := [
        x.label for x, y in zip(repeats, done) if y.error or not y.values.get("TRUSTED", True)
    ]:
        call.feedback.warn(
            f"Of the {len(repeats)} results, these failed: {name_some(failed, 100)}."
        )
    return merged_values(repeats, done)


def _prefixes(call: Call, areas: Features, repeats: Sequence[Repeat]) -> list[str]:
    """None may claim a field of the layer, such as lung_cases, as part of its result."""
    start = results.read_prefix(call) or ""
    parted = [name.rpartition("_") for name in areas.field_names]
    results_held = {stem for stem, _, suffix in parted if suffix == ABOUT}
    claimed = {x for x, _, y in parted if y.casefold() in {*ALIASES, *RELIABILITY_ALIASES}}
    return prefixes_from([f"{start} {x.label}" for x in repeats], sorted(claimed - results_held))


def _shared(call: Call, areas: Features, work: Work) -> Shared:
    graph = None
    if call.has("NEIGHBORS"):
        secret_key()  # or two processes might each make one
        call.outputs.refuse_public_files()
        results.read_reading(call)
        is_spatial = call.choice("MODEL") != Smoother.EXCHANGEABLE and not call.has("GROUP_FIELD")
        graph = read_graph(call, areas, needed=is_spatial)
    wanted = [
        x for x in call.form.parameters.values() if x.is_output and call.outputs.wanted(x.name)
    ]
    layers, files = (
        [x.name for x in wanted if x.kind == kind] for kind in (Kind.OUTPUT_LAYER, Kind.OUTPUT_FILE)
    )
    values = {name: x for name, x in call.settings().items() if name != "WRITE_BACK"}
    copy = FrameFeatures.like(areas, with_shapes="OUTPUT_REPORT" in files)
    display, cautions = read_display(call, areas), list(call.feedback.cautions)
    if len(call.fields("OBSERVED")) > 1 and not display.titled:
        display = replace(display, title=areas.title)
    return Shared(call.form, values, work, copy, graph, display, cautions, layers, files)


def _processes(call: Call, areas: Features) -> int:
    """MCMC has a chain on each core already. The allowance for a fit is generous."""
    if not call.has("METHOD") or call.choice("METHOD") == Method.MCMC:
        return 1
    draws = call.integer("CHAINS") * call.integer("DRAWS")
    each = 5e8 + 16 * draws * len(areas) * (20 if call.has("TABLE") else 1)
    return max(1, int(min(usable_cores(), usable_memory() / each)))


def _relay_logs(call: Call, repeats: Sequence[Repeat], done: Sequence[Done]) -> None:
    """What all of them say is said once."""
    common = [line for line in done[0].log if len(done) > 1 and all(line in x.log for x in done)]
    lines = [(is_warning, text) for is_warning, text in dict.fromkeys(common) if text]
    for repeat, each in zip(repeats, done):
        own = [*each.log, (True, each.error and f"No result. {each.error}")]
        lines += [(x, f"'{repeat.label}': {y}") for x, y in own if y and (x, y) not in common]
    for is_warning, text in lines:
        (call.feedback.warn if is_warning else call.feedback.info)(text)


def _write_files(
    call: Call, shared: Shared, repeats: Sequence[Repeat], done: Sequence[Done], folder: Path
) -> None:
    """Each has its prefix after the file's name. The report's own file lists the others."""
    reports = {}
    for name in shared.files:
        for number, (repeat, each) in enumerate(zip(repeats, done)):
            ending = f"_{repeat.values['PREFIX']}.{'html' if name == 'OUTPUT_REPORT' else 'sabfit'}"
            if not each.error and (path := call.outputs.file(name, ending)):
                shutil.move(folder / str(number) / name, path)
                reports[name, number] = path.name
    if index := call.outputs.file("OUTPUT_REPORT"):
        from ...report.index import Entry, write_index

        entries = [
            Entry(x.label, reports.get(("OUTPUT_REPORT", k), ""), y.verdict, y.error)
            for k, (x, y) in enumerate(zip(repeats, done))
        ]
        write_index(index, shared.display.title, entries)
