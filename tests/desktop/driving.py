"""Works the desktop from inside, for the scripts that QGIS runs at its start.

The working folder holds the plugin's zip, and receives seen.json and the screenshots.
"""

import json
import os
import time
import traceback
from pathlib import Path

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QTextEdit
from qgis.utils import iface

FOLDER = Path.cwd()
seen = {}


def wait_until(condition, patience=300):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline, "It did not happen in time."
        QgsApplication.processEvents()
        time.sleep(0.01)


def pause(seconds):
    later = time.monotonic() + seconds
    wait_until(lambda: time.monotonic() > later and not iface.mapCanvas().isDrawing())


def photograph(widget, name):
    pause(0.1)
    widget.grab().save(str(FOLDER / f"{name}.png"))


def algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"smallarea:{name}")


def open_dialog(name, model=None, **parameters):
    import processing

    dialog = processing.createAlgorithmDialog(model or f"smallarea:{name}", parameters)
    dialog.resize(1000, 760)
    dialog.show()
    return dialog


def log_of(dialog):
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def press_run(name, model=None, **parameters):
    dialog = open_dialog(name, model, **parameters)
    dialog.runButton().click()
    wait_until(dialog.runButton().isEnabled)
    photograph(dialog, f"log-{name}")
    seen[name] = log_of(dialog)
    dialog.hide()
    return QgsProject.instance().mapLayer(dialog.results().get("OUTPUT", ""))


def install_zip():
    import pyplugin_installer

    pyplugin_installer.instance().installFromZipFile(str(next(FOLDER.glob("smallarea-*.zip"))))


def note():
    """Between runs too, so that a crash shows how far the visit came."""
    (FOLDER / "seen.json").write_text(json.dumps(seen, indent=1, default=repr), encoding="utf-8")


def when_started(visit):
    def visit_and_leave():
        try:
            iface.mainWindow().resize(1400, 860)
            visit()
        except Exception:
            seen["error"] = traceback.format_exc()
        note()
        os._exit(0)

    QTimer.singleShot(0, visit_and_leave)
