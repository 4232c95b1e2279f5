"""A script: runs Python with its own arguments, and ends it when standard input closes.

That happens on Cancel and when QGIS is killed, so neither leaves pip or a compiler running.
"""

import os
import runpy
import subprocess  # nosec B404
import sys
import threading
from pathlib import Path

if __name__ == "__main__":
    end_tree = runpy.run_path(str(Path(__file__).with_name("process_tree.py")))["lead"]()
    installer = subprocess.Popen([sys.executable, *sys.argv[1:]], stdin=subprocess.DEVNULL)  # nosec B603

    def watch() -> None:
        while os.read(0, 1024):
            pass
        end_tree()

    threading.Thread(target=watch, daemon=True).start()
    sys.exit(installer.wait())
