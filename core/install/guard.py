"""A script: runs Python with its own arguments, and ends it when standard input closes.

That happens on Cancel and when QGIS is killed, so neither leaves pip or a compiler running.
"""

import runpy
import subprocess  # nosec B404
import sys
from pathlib import Path

if __name__ == "__main__":
    tree = Path(__file__).parents[1] / "engines" / "stan" / "process_tree.py"
    runpy.run_path(str(tree))["end_with_parent"]()
    sys.exit(subprocess.call([sys.executable, *sys.argv[1:]], stdin=subprocess.DEVNULL))  # nosec B603
