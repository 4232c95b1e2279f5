"""Writes the numbers that test_pinned.py holds the code to."""

import json
import tempfile
from pathlib import Path

from smallarea.tests.pinned import runs

HERE = Path(__file__).parent


def record_pins():
    made = {}
    for names, run in ((runs.FITS, runs.fit), (runs.SAVED, runs.from_saved)):
        for name in names:
            with tempfile.TemporaryDirectory() as folder:
                made[name] = run(name, Path(folder))
    for name, found in made.items():
        text = json.dumps(found).replace("], ", "],\n")
        (HERE / "numbers" / f"{name}.json").write_text(text + "\n", encoding="utf-8")
