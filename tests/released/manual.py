"""The manual as web pages, which each dialog's Help button opens. They are made from docs/*.md.

There a command becomes the dialog's entries, and a parameter's id gets its label.
"""

import html
import posixpath
import re
import shlex
from collections import Counter, defaultdict
from pathlib import PurePosixPath

from markdown_it import MarkdownIt
from qgis.core import QgsProcessingParameterEnum

from smallarea.tests.released.interface import FLAG
from smallarea.tests.support.headless import ROOT

DOCS = ROOT / "docs"
PAGES = DOCS / "html"
# Where each dialog's page sends the reader for more.
READ_NEXT = {
    "tutorials/counts.md": "example_data smooth_risk smooth_rate suppress atlas print_map",
    "tutorials/over-time.md": "smooth_over_time years_to_maps",
    "tutorials/surveys.md": "survey_prevalence poststratify survey_to_map group_prevalence "
    "joint_prevalence direct_estimates",
    "tutorials/baskin.md": "group_prevalence validate smooth_adjusted_rate",
    "tutorials/congdon-2010.md": "joint_prevalence",
    "tutorials/johnson-2004.md": "compare_models",
    "tutorials/outcomes.md": "smooth_outcomes",
    "install.md": "setup",
    "tables.md": "import_table join_table reshape_population",
    "cases.md": "expected_counts cases_to_map smooth_adjusted_rate",
    "boundaries.md": "overlay_crosswalk",
    "merging.md": "merge_areas",
    "registry.md": "table_to_atlas",
    "neighbors.md": "neighbors",
    "time.md": "smooth_over_time years_to_maps",
    "person-time.md": "smooth_rate smooth_adjusted_rate smooth_over_time expected_counts",
    "models.md": "smooth_risk smooth_rate smooth_estimates",
    "results.md": "compare_models",
    "privacy.md": "suppress atlas print_map",
    "publishing.md": "atlas print_map",
    "saved-fits.md": "summarize_fit",
    "scan.md": "scan_clusters scan_over_time",
    "rates.md": "smooth_adjusted_rate life_expectancy inequality",
    "tutorials/life-expectancy.md": "life_expectancy inequality",
    "concerns.md": "investigate",
    "alarms.md": "alarms",
    "tutorials/outbreak.md": "alarms scan_over_time investigate",
}
_PAGE = """<!DOCTYPE html>
<!-- Written by scripts/record manual. -->
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="stylesheet" href="{top}../manual.css">
<nav><a href="{top}index.html">Small Area Bayes: the manual</a></nav>
{body}</html>
"""


def _target(page):
    """The web page of a Markdown file, both from docs/."""
    return "html/index.html" if page == "../README.md" else f"html/{page[:-3]}.html"


def _table(headings, rows):
    head = "".join(f"<th>{each}</th>" for each in headings)
    lines = ("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>\n" for row in rows)
    return f"<table>\n<tr>{head}</tr>\n{''.join(lines)}</table>\n"


def _label(parameter):
    is_advanced = parameter.flags() & FLAG.FlagAdvanced
    return html.escape(parameter.description()) + " <i>(Advanced)</i>" * bool(is_advanced)


def _title(page):
    return (DOCS / page).read_text(encoding="utf-8").splitlines()[0].lstrip("# ")


class Manual:
    def __init__(self, provider):
        self.algorithms = {each.name(): each for each in provider.algorithms()}
        labels = defaultdict(Counter)
        for algorithm in self.algorithms.values():
            for each in algorithm.parameterDefinitions():
                labels[each.name()][each.description()] += 1
        self.labels = {name: next(iter(used)) for name, used in labels.items() if len(used) == 1}

    def pages(self):
        """{path from docs/: text}"""
        sources = [path.relative_to(DOCS).as_posix() for path in DOCS.rglob("*.md")]
        pages = {
            _target(x): (_title(x), self._from_markdown(x)) for x in ["../README.md", *sources]
        }
        for name, algorithm in self.algorithms.items():
            pages[f"html/toolbox/{name}.html"] = algorithm.displayName(), self._dialog(algorithm)
        return {
            path: _PAGE.format(
                title=html.escape(title), top="../" * (path.count("/") - 1), body=body
            )
            for path, (title, body) in pages.items()
        }

    def _from_markdown(self, page):
        parser, variables = MarkdownIt("commonmark", {"html": False}).enable("table"), {}
        tokens = parser.parse((DOCS / page).read_text(encoding="utf-8"))
        for token, inner in zip(tokens, tokens[1:]):
            if token.type == "heading_open":
                token.attrSet(
                    "id", re.sub(r"[^\w\- ]", "", inner.content.lower()).replace(" ", "-")
                )
            for child in inner.children or []:
                for name in {"href", "src"} & set(child.attrs):
                    child.attrSet(name, self._link(page, child.attrs[name]))

        def fence(_, tokens, at, *__):
            command = f"<pre>{html.escape(tokens[at].content)}</pre>\n"
            is_for_desktop = tokens[at].info == "sh" and page not in (
                "../README.md",
                "many-runs.md",
            )
            dialogs = self._as_dialogs(tokens[at].content, variables) if is_for_desktop else ""
            folded = f"<details><summary>As a command</summary>{command}</details>\n"
            return dialogs + folded if dialogs else command

        def code(_, tokens, at, *__):
            text = tokens[at].content
            label = self.labels.get(text) if page != "reference.md" else None
            shown = f"<code>{html.escape(text)}</code>"
            return f"<i>{html.escape(label)}</i> <small>{shown}</small>" if label else shown

        parser.add_render_rule("fence", fence)
        parser.add_render_rule("code_inline", code)
        return parser.renderer.render(tokens, parser.options, {})

    def _link(self, page, address):
        path, mark, place = address.partition("#")
        if not path or "://" in path:
            return address
        path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page), path))
        path = posixpath.relpath(path, "docs")
        path = _target(path) if path.endswith(".md") else path
        return posixpath.relpath(path, posixpath.dirname(_target(page))) + mark + place

    def _as_dialogs(self, script, variables):
        def filled(text):
            return re.sub(r"\$(\w+)", lambda found: variables.get(found[1], found[0]), text)

        runs = []
        for word in shlex.split(script.replace("\\\n", " "), comments=True):
            name, equals, value = word.partition("=")
            if word == "scripts/run":
                runs.append([])
            elif equals and name.isidentifier():
                variables[name] = filled(value)
            elif runs:
                runs[-1].append((name.lstrip("-"), filled(value)))
        return "".join(self._entries(self.algorithms[run[0][0]], run[1:]) for run in runs)

    def _entries(self, algorithm, given):
        rows = []
        for name, value in given:
            if name == "json":
                continue
            parameter = algorithm.parameterDefinition(name)
            assert parameter, f"The docs give {algorithm.name()} a parameter that it lacks: {name}"
            if isinstance(parameter, QgsProcessingParameterEnum):
                value = "; ".join(parameter.options()[int(x)] for x in re.split("[,;]", value))
            elif parameter.type() in ("source", "file"):
                value = PurePosixPath(value).name
            rows.append((_label(parameter), html.escape(value).replace("\n", "<br>")))
        link = f"In <b>{html.escape(algorithm.displayName())}</b>"
        return _table((link, "Enter"), rows) if rows else ""

    def _dialog(self, algorithm):
        more = [page for page, names in READ_NEXT.items() if algorithm.name() in names.split()]
        links = (f'<a href="../{page[:-3]}.html">{html.escape(_title(page))}</a>' for page in more)
        words = algorithm.shortHelpString()
        if hasattr(algorithm, "helpContent"):  # each QGIS lays a chain's help out differently
            words = algorithm.helpContent()["ALG_DESC"]
        rows = []
        for each in sorted(algorithm.parameterDefinitions(), key=_dialog_order):
            choices = each.options() if isinstance(each, QgsProcessingParameterEnum) else []
            meaning = [html.escape(each.help()), *(f"• {html.escape(x)}" for x in choices)]
            label = _label(each) + " <i>(an output)</i>" * each.isDestination()
            rows.append((label, "<br>".join(filter(None, meaning)), f"<code>{each.name()}</code>"))
        return (
            f"<h1>{html.escape(algorithm.displayName())}</h1>\n"
            f'<p class="more">See also: {" · ".join(links)}</p>\n'
            + "".join(f"<p>{line}</p>\n" for line in words.splitlines() if line)
            + _table(("In the dialog", "Notes", "In scripts"), rows)
        )


def _dialog_order(parameter):
    return parameter.isDestination(), bool(parameter.flags() & FLAG.FlagAdvanced)


def write_manual(provider):
    for old in PAGES.rglob("*.html"):
        old.unlink()
    for path, text in Manual(provider).pages().items():
        (DOCS / path).parent.mkdir(parents=True, exist_ok=True)
        (DOCS / path).write_text(text, encoding="utf-8")
