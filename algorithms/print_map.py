"""Print a map: one result on a page, as a QGIS layout."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

from ..core.analyses.common import publishing
from ..core.analyses.common.analysis import Analysis, Group
from ..core.analyses.common.call import Call
from ..core.analyses.common.form import Form
from ..core.errors import InputError, name_some

if TYPE_CHECKING:
    from ..core.publish.edition import Rows
    from ..core.publish.results import Shown
    from ..core.publish.styles import Style

# Each choice, with the name of the layer's style.
_STYLES = {
    "Estimate": "smoothed",
    "Estimate and certainty: uncertain areas fade": "estimate and certainty",
    "High and low areas": "high and low",
    "Uncertainty: the width of the intervals": "uncertainty",
    "Unsmoothed": "unsmoothed",
}
# Short and long side in mm, and whether it lies on its long side; None suits the map.
_PAGES = {
    f"{paper}, {way}": (*sides, is_wide)
    for paper, sides in {"A4": (210, 297), "Letter": (215.9, 279.4), "A3": (297, 420)}.items()
    for way, is_wide in {
        "turned to suit the map": None,
        "landscape": True,
        "portrait": False,
    }.items()
}


class PrintMap(Analysis):
    ID = "print_map"
    TITLE = "Print a map"
    GROUP = Group.RESULTS
    TAGS = "publish,layout,pdf,png,svg,page,figure,export,inset"
    NEEDS_MAIN_THREAD = True  # for a layout
    HELP = """
Puts one result on a page with its title, legend, scale, source and a note on the method, and saves
it as PDF, PNG or SVG. In the desktop the page is also added to <i>Project, Layouts</i>, where you
can change anything and export it again.

<b>What to enter.</b> The output of a model, after <i>Suppress for publication</i>; a title; and the
source of the data. If the layer has several results or periods, the first result and the latest
period are printed unless you name others under <i>Advanced</i>.

The map is drawn in an equal-area projection. Land that lies far away, such as Alaska and Hawaii,
gets an inset, and so does a city whose areas are too small to see.

A fit that failed its checks is refused. A layer that has not been suppressed is protected here, in
every style, so that no small count is shown or can be worked back.
"""

    def declare(self, form: Form) -> None:
        publishing.declare_edition(form)
        form.text("SOURCE", "Source of the data", help="Such as State cancer registry, 2024.")
        form.choice("STYLE", "Map", list(_STYLES))
        form.choice("PAGE", "Page", list(_PAGES))
        form.text(
            "PREFIX",
            "Prefix of the result to print",
            advanced=True,
            help="Such as rr or c1; the log lists them. Unset, the one that the layer opens on.",
        )
        form.text(
            "PERIOD",
            "Period to print",
            advanced=True,
            help="As in the layer's field 'period'. Unset, the latest that is no forecast.",
        )
        kinds = "PDF files (*.pdf);;PNG files (*.png);;SVG files (*.svg)"
        form.output_file("OUTPUT", "Printed map", kinds, by_default=True, optional=False)

    def execute(self, call: Any) -> dict[str, Any]:
        from ..core.publish.sheet import Paper, sheet_for
        from ..layers import printing

        path = call.outputs.file("OUTPUT")
        if path is None or path.suffix.lower() not in printing.SUFFIXES:
            raise InputError("OUTPUT must be a file whose name ends in .pdf, .png or .svg.")
        if len(call.fields("PREFIX")) > 1:
            raise InputError("A page shows one result, so give one PREFIX.")
        features, edition, panels = publishing.read_edition(call, one_result=True)
        period = _period(call, edition.rows)
        rows = edition.rows.at[period][edition.rows.at[period] >= 0]
        style = _style(call, edition.results[0].take(rows))
        paper = Paper(*list(_PAGES.values())[call.choice("PAGE")])
        sheet = sheet_for(edition, period, style.view, call.text("SOURCE"), panels, paper)
        call.feedback.info(f"The page shows '{sheet.subject}'.")
        if not sheet.source:
            call.feedback.warn("No SOURCE is given, so the page names no source for its data.")
        printout = printing.Printout(
            sheet, style, cast(Any, features), rows, edition.rows.periods[period]
        )
        printout.export(path)
        if printing.is_desktop() and call.context.project() is not None:
            call.outputs.afterwards(lambda: printout.add_to(call.context.project(), call.feedback))
        return publishing.announce_doubts(call, edition)


def _period(call: Call, rows: Rows) -> int:
    wanted = call.text("PERIOD").strip()
    if not wanted:
        return rows.latest
    if wanted not in rows.periods:
        held = name_some(rows.periods, 30) if rows.periods[0] else "none"
        raise InputError(f"PERIOD cannot be '{wanted}'. The layer's periods are {held}.")
    return rows.periods.index(wanted)


def _style(call: Call, result: Shown) -> Style:
    from ..core.publish.styles import result_styles

    label, view = list(_STYLES.items())[call.choice("STYLE")]
    for style in result_styles(result.mapped, result.columns):
        if style.view == view:
            return style
    raise InputError(f"'{result.mapped.label}' has no values for '{label}'. Choose another STYLE.")
