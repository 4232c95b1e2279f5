"""The map tip of a result: its area's sentence, as QGIS expressions in HTML."""

from __future__ import annotations

import html
import re
from collections.abc import Callable

from qgis.core import QgsExpression

from ..core.publish.sentences import PROBABLE, sentences
from ..core.report.mapped import Mapped

_quoted = QgsExpression.quotedString


def map_tip(mapped: Mapped, held: Callable[[str], str], *, by_period: bool = False) -> str:
    """`held` gives a field's name in the layer, or "" where the layer lacks it."""

    def field(name: str) -> str:
        # Nothing in a field's name may end the block that its expression stands in.
        return f"attribute({_text(held(name))})" if held(name) else "NULL"

    med, low, high, above, below, flag, status = (
        field(f"{mapped.prefix}_{suffix}")
        for suffix in ("med", "lo", "hi", "pabove", "pbelow", "flag", "status")
    )
    words, mark = sentences(mapped), repr(float(mapped.threshold or 1))
    gap = f"round(100 * abs({med} / {mark} - 1))"
    values = {"med": med, "lo": low, "hi": high}
    blanks = {name: _number(mapped, value) for name, value in values.items()}
    blanks["gap"] = f"format_number({gap}, 0, 'en')"

    def filled(key: str) -> str:
        parts = re.split(r"\{(\w+)\}", f" {words[key]}" if words[key] else "")
        return " || ".join(blanks[x] if k % 2 else _quoted(x) for k, x in enumerate(parts))

    def case(*choices: tuple[str, str], otherwise: str = "''") -> str:
        whens = " ".join(f"WHEN {test} THEN {filled(key)}" for test, key in choices)
        return f"CASE {whens} ELSE {otherwise} END"

    size = case(*((f"{gap} > 0 AND {med} {x} {mark}", f"gap_{side}") for x, side in _SIDES))
    certainty = case(
        (f"{flag} IS NULL", "unjudged"),
        (f"{flag} = 'high'", "flagged_above"),
        (f"{flag} = 'low'", "flagged_below"),
        (f"{above} >= {PROBABLE}", "probable_above"),
        (f"{below} >= {PROBABLE}", "probable_below"),
        otherwise=filled("unclear"),
    )
    data = case(*((f"{status} = '{key}'", key) for key in ("predicted", "censored")))
    sentence = case(
        (f"{status} = 'suppressed'", "suppressed"),
        (f"{med} IS NULL", "empty"),
        otherwise=f"concat({filled('estimate')}, {size}, {certainty}, {data})",
    )
    display = mapped.display
    name = f"coalesce({field(display.name_field)}, {field(display.id_field)}, 'This area')"
    if by_period:
        name = (
            f"concat({name}, ', ', {field('period')}, if({field('forecast')}, ' (forecast)', ''))"
        )
    failed = f"if({field(f'{mapped.prefix}_trust')} = 'failed', 'FAILED FIT: do not publish. ', '')"
    subject = ": ".join(filter(None, [display.title, mapped.label]))
    return (
        f'<div style="width: 300px; font-family: sans-serif"><b>[% {_escaped(name)} %]</b><br>'
        f"<i>{html.escape(subject).replace('[', '&#91;')}</i><br>"
        f"[% {failed} %][% {sentence} %]</div>"
    )


_SIDES = ((">", "above"), ("<", "below"))


def _text(text: str) -> str:
    return " || ".join(map(_quoted, re.split(r"(?<=%)(?=\])", text)))


def _escaped(expression: str) -> str:
    for sign, entity in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;")):
        expression = f"replace({expression}, '{sign}', '{entity}')"
    return expression


def _number(mapped: Mapped, field: str) -> str:
    value = f"round(({field} - {mapped.shift}) * {mapped.scale}, {mapped.decimals})"
    text = f"format_number({value}, {max(mapped.decimals, 0)}, 'en')"
    sign = f"if({value} > 0, '+', '') || " if mapped.kind == "trend" else ""
    return sign + text + " || '%'" * (mapped.scale == 100)
