"""The script of a helper process: FOLDER MODULE COUNT. It ends when its standard input closes."""

import importlib
import os
import pickle  # nosec B403
import sys
import threading
from pathlib import Path


def main(folder: Path, module: str, count: int) -> None:
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
    # The plugin's folder may have any name, and need not be on the path.
    sys.path[0] = str(Path(__file__).absolute().parents[4])
    paths = importlib.import_module(f"{module.partition('.core.')[0]}.core.engines.install_paths")
    paths.use(pickle.loads((folder / "locations.in").read_bytes()))  # nosec B301
    importlib.import_module(module).serve(folder, count)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
