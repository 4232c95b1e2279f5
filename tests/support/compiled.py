"""CmdStan takes a minute or two over each program, so all the tests' profiles share one cache."""

import os
from pathlib import Path


def share_compiled_programs(profile):
    shared, own = Path(os.environ["SMALLAREA_HOME"], "compiled"), profile / "smallarea" / "compiled"
    shared.mkdir(parents=True, exist_ok=True)
    own.parent.mkdir(parents=True, exist_ok=True)
    if not own.exists():
        own.symlink_to(shared)
