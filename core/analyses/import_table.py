"""Import table: a table file as a layer, read as a person would read it."""

from __future__ import annotations

from typing import Any

from ..errors import InputError
from ..tables.files.formats import READABLE
from .common import tables
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

DECIMALS = {"Detect": None, "Point, as in 1,234.5": ".", "Comma, as in 1.234,5": ","}


class ImportTable(Analysis):
    ID = "import_table"
    TITLE = "Import table"
    GROUP = Group.PREPARE
    TAGS = (
        "csv,tsv,excel,xlsx,xls,stata,dta,spss,sav,sas,xpt,zip,census,cdc,wonder,brfss,nhanes,read"
    )
    POSITIONAL = "FILE"
    HELP = """
Reads a CSV, TSV, Excel, Stata, SPSS or SAS file, zipped or not. Codes keep their leading
zeros, numbers become numbers, and marks such as <i>Suppressed</i> or <i>250,000+</i> are kept for
the models.

Titles above the table, and totals and notes below it, are left out, so downloads from CDC WONDER
and the Census Bureau can be used as they come. The log says what was left out.

<b>Large files.</b> Name only the columns that you need, separated by semicolons.

The other algorithms read such files in the same way. Import one first to look at it, to choose
its fields from a list, or to say what cannot be detected.
"""

    def declare(self, form: Form) -> None:
        kinds = " ".join(f"*{suffix}" for suffix in (*READABLE, ".XPT", ".zip", ".gz"))
        form.file("FILE", "File", f"Tables ({kinds})")
        form.text("COLUMNS", "Columns to keep", help="Separated by semicolons. If empty, all.")
        form.text("SHEET", "Sheet, SAS data set, or file in a zip", advanced=True)
        form.text(
            "ENCODING",
            "Encoding",
            advanced=True,
            help="Such as cp1250 or mac_roman. Unicode and Windows-1252 are detected.",
        )
        form.choice("DECIMAL", "Decimal separator", list(DECIMALS), advanced=True)
        form.flag(
            "LABELS",
            "Write value labels in place of their codes",
            optional=True,
            help="For Stata and SPSS files. The imported table keeps only the one or the other.",
        )
        tables.declare_filter(form, "")
        tables.declare_recode(form)
        form.output_table("OUTPUT", "Table")
        form.returns("N_ROWS", "Rows")

    def execute(self, call: Call) -> dict[str, Any]:
        from ..tables.files.column_types import for_layer, with_recoded_numbers
        from ..tables.files.reader import Uses, read_table
        from ..tables.values.columns import choose_names
        from ..tables.values.labels import with_labels
        from ..tables.values.recode import parse_rules, recode

        path, chosen = call.path("FILE"), call.fields("COLUMNS")
        if path is None:
            raise InputError("FILE is needed.")
        condition, rules = call.condition(), call.text("RECODE")
        filtered, recoded = condition.columns, [rule.field for rule in parse_rules(rules)]
        table = read_table(
            path,
            [*chosen, *filtered, *recoded] if chosen and filtered is not None else None,
            sheet=call.text("SHEET") or None,
            encoding=call.text("ENCODING") or None,
            decimal=list(DECIMALS.values())[call.choice("DECIMAL")],
            uses=Uses(marked=recoded, as_layer=True),
            feedback=call.feedback.span(0, 0.5),
        )
        table.attrs["name"] = path.name
        keep = condition.passing(table)
        table = with_recoded_numbers(recode(table, rules, call.feedback), rules)
        if call.flag("LABELS"):
            table = with_labels(table, but=recoded)
        if keep is not None:
            call.feedback.info(f"{keep.sum():,} of {len(keep):,} rows pass the filter.")
            table = table[keep]
        table = table[choose_names(list(table.columns), chosen, path.name)]
        call.outputs.table("OUTPUT", for_layer(table))
        return {"N_ROWS": len(table)}
