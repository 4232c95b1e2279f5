"""Programs that CmdStan has compiled."""

import json
import os
import subprocess
from pathlib import Path

import pandas as pd

from smallarea.core.engines.stan.cmdstan import compiled
from smallarea.core.engines.stan.sampler import program_source
from smallarea.core.feedback import LOGGED


def share_compiled_programs(profile):
    """Each takes a minute or two, so all the tests' profiles share one cache."""
    shared, own = Path(os.environ["SMALLAREA_HOME"], "compiled"), profile / "smallarea" / "compiled"
    shared.mkdir(parents=True, exist_ok=True)
    own.parent.mkdir(parents=True, exist_ok=True)
    if not own.exists():
        own.symlink_to(shared)


def density_and_gradient(cmdstan, program, data, point, folder):
    """At one point only: CmdStan's versions read several in different orders."""
    executable = compiled(cmdstan, program.stem, program_source(program), LOGGED)
    for name, values in (("data", dict(data)), ("point", {"params_r": point})):
        text = json.dumps(values, default=lambda array: array.tolist())
        (folder / f"{name}.json").write_text(text)
    words = "log_prob unconstrained_params=point.json data file=data.json output sig_figs=15"
    subprocess.run([executable, *words.split()], cwd=folder, check=True, capture_output=True)
    found = pd.read_csv(folder / "output.csv", comment="#").to_numpy()[0]
    return found[0], found[1:]
