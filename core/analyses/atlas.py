"""Make an atlas: a model's output as one web page for the public."""

from __future__ import annotations

from typing import Any

from ..errors import InputError
from .common import publishing, results
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form


class Atlas(Analysis):
    ID = "atlas"
    TITLE = "Make an atlas"
    GROUP = Group.RESULTS
    TAGS = "publish,web map,html,interactive,public,share,dashboard"
    POSITIONAL = "INPUT OUTPUT"
    HELP = """
Makes one web page that you can send or put on a site. It works with no network. A reader finds an
area on the map or by name, and gets its estimate in a plain sentence, with a picture of how sure it
is. Uncertain areas fade.

<b>What to enter.</b> The output of a model, after <i>Suppress for publication</i>, and a title.
Say under <i>Notes</i> where the data came from. For a slider over time, choose the model's
<i>Estimates by period</i>. Where the layer has several results, the reader can switch between them.

<b>What the file holds.</b> Only what it shows: each area's outline, name, id, estimate, interval
and certainty. Counts, other fields and withheld values are not in it.

A fit that failed its checks is refused. A layer that has not been suppressed is protected here: its
estimates then come from counts with a little noise, so that no small count can be worked back.
"""

    def declare(self, form: Form) -> None:
        publishing.declare_edition(form)
        form.text(
            "PREFIX",
            "Prefixes of the results to show",
            advanced=True,
            help="Such as rr, or p4;c1. The atlas opens on the first. Unset, it shows them all.",
        )
        form.layer(
            "AREAS",
            "Shapes, if the model's output is a table",
            optional=True,
            advanced=True,
            help="The layer that was fitted. Each group of the table becomes a map.",
        )
        form.output_file("OUTPUT", "Atlas", results.REPORT_FILES, by_default=True, optional=False)

    def execute(self, call: Call) -> dict[str, Any]:
        from ..publish.atlas import write_atlas

        path = call.outputs.file("OUTPUT")
        if path is None:
            raise InputError("OUTPUT is needed.")
        _, edition, panels = publishing.read_edition(call)
        write_atlas(path, edition, panels, call.feedback)
        return publishing.announce_doubts(call, edition)
