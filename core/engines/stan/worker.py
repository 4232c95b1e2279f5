"""The process in which Stan runs: `python worker.py FOLDER TASK [CHAIN ...]`.

It reads FOLDER/job.json, writes each chain's draws beside it, and reports in lines on standard
output. It is a script, and imports nothing of the plugin, so that it starts quickly.
"""

from __future__ import annotations

import json
import os
import runpy
import shutil
import subprocess  # nosec B404
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

# Hyperparameters keep double precision. Long vectors of effects fill memory, and need only single.
_LONGEST_DOUBLE = 1000
_LONG_TREE = 8  # a lower cap on the depth is meant to be reached
_LONGEST_FIXED_WARMUP = 149  # from 150 iterations on, the embedded engine replaces a given metric


class UnloadableError(Exception):
    """The system refuses the engine's library."""


class Chain(NamedTuple):
    values: Iterable[tuple[str, Any]]  # each variable's name, and its (draws, *shape)
    divergences: int
    depth_hits: int
    gradients: int


Sampler = Callable[[int], Chain]


def say(kind: str, value: object = None) -> None:
    sys.stdout.write(f"\n@{kind} {json.dumps(value)}\n")
    sys.stdout.flush()


def embedded(folder: Path, job: dict[str, Any]) -> Sampler:
    import numpy as np

    try:
        import stanli
    except OSError as error:
        raise UnloadableError(error) from None

    model = stanli.Model(mir=_translated(folder), data=folder / "data.json")
    say("versions", {"stanli": stanli.__version__})
    metric = np.load(folder / "metric.npy") if job["has_metric"] else None
    # The rest of a longer warm-up is then run as draws that are thrown away.
    warmup = job["warmup"] if job["adapt_metric"] else min(job["warmup"], _LONGEST_FIXED_WARMUP)
    kept = slice(job["warmup"] - warmup, None)

    def sample(chain: int) -> Chain:
        fit = model.sample(
            chains=1,
            seed=job["seeds"][chain],
            inits=model.unconstrain(folder / f"init{chain}.json") if job["has_inits"] else None,
            warmup=warmup,
            samples=job["draws"] + kept.start,
            delta=job["target_accept"],
            max_depth=job["max_depth"],
            metric=job["metric"],
            inv_metric=metric,
            step_size=job["step_size"],
            refresh=job["refresh"],
        )
        values = ((name, fit[name][kept]) for name in fit.variables)
        return _chain(values, {name: fit[name][kept] for name in stanli.SAMPLER_COLUMNS}, job)

    return sample


def _translated(folder: Path) -> str:
    import stanli

    started = time.perf_counter()
    program: str = stanli.stan_to_mir((folder / "model.stan").read_text(encoding="utf-8"))
    say("compiled", time.perf_counter() - started)
    return program


def cmdstan(folder: Path, job: dict[str, Any]) -> Sampler:
    import cmdstanpy
    import numpy as np

    cmdstanpy.set_cmdstan_path(job["cmdstan"])
    model = cmdstanpy.CmdStanModel(exe_file=job["executable"])
    info = model.exe_info()
    version = ".".join(info[f"stan_version_{part}"] for part in ("major", "minor", "patch"))
    say("versions", {"CmdStan": version, "cmdstanpy": cmdstanpy.__version__})
    options: dict[str, Any] = {"adapt_engaged": job["warmup"] > 0}
    if job["warmup"] > 0:
        options["adapt_delta"] = job["target_accept"]
        if not job["adapt_metric"]:  # an adaptation window that never closes
            options.update(adapt_init_phase=0, adapt_metric_window=0, adapt_step_size=job["warmup"])
    if job["has_metric"]:
        options["inv_metric"] = np.load(folder / "metric.npy")

    def sample(chain: int) -> Chain:
        fit = model.sample(
            data=str(folder / "data.json"),
            chains=1,
            seed=job["seeds"][chain],
            inits=str(folder / f"init{chain}.json") if job["has_inits"] else None,
            iter_warmup=job["warmup"],
            iter_sampling=job["draws"],
            max_treedepth=job["max_depth"],
            metric=job["metric"],
            step_size=job["step_size"],
            refresh=job["refresh"],
            sig_figs=12,
            output_dir=str(folder / f"csv{chain}"),
            show_progress=False,
            show_console=True,
            **options,
        )
        result = _chain(fit.stan_variables().items(), fit.method_variables(), job)
        shutil.rmtree(folder / f"csv{chain}")
        return result

    return sample


def _chain(
    values: Iterable[tuple[str, Any]], columns: dict[str, Any], job: dict[str, Any]
) -> Chain:
    return Chain(
        values,
        divergences=int(columns["divergent__"].sum()),
        depth_hits=int((columns["treedepth__"] >= max(job["max_depth"], _LONG_TREE)).sum()),
        gradients=int(columns["n_leapfrog__"].sum()),
    )


def run_chain(folder: Path, sample: Sampler, number: int, unwanted: list[str]) -> None:
    import numpy as np

    say("chain", number)
    values, *counts = sample(number)
    names: list[str] = []
    for name, draws in values:
        if draws.size and name not in unwanted:
            kind = np.float64 if draws[0].size <= _LONGEST_DOUBLE else np.float32
            np.save(folder / f"chain{number}.{len(names)}.npy", draws.astype(kind, copy=False))
            names.append(name)
    say("finished", {"names": names, "counts": counts})


def build(folder: Path, job: dict[str, Any]) -> None:
    """Compiles FOLDER/model.stan if the cache lacks it, then checks that the result can start."""
    executable = Path(job["executable"])
    if sys.platform == "win32":
        import cmdstanpy.utils

        with suppress(ValueError):  # a compiler may be on the path already
            cmdstanpy.utils.cxx_toolchain_path()
        tbb = Path(job["cmdstan"], "stan", "lib", "stan_math", "lib", "tbb")
        os.environ["PATH"] += f";{tbb}"
    if not executable.exists():
        make = os.environ.get("MAKE") or shutil.which("mingw32-make") or "make"
        built = folder / f"model{executable.suffix}"
        # Not through cmdstanpy, which holds the compiler's output back and needs it in UTF-8.
        command = [make, built.as_posix(), *[f"STANCFLAGS={job['flags']}"] * bool(job["flags"])]
        subprocess.run(command, cwd=job["cmdstan"], check=True)  # nosec B603
        executable.parent.mkdir(parents=True, exist_ok=True)
        # Another run may be building the same program: each moves a whole file into place.
        staged = executable.with_name(f"{executable.name}.{os.getpid()}.part")
        try:
            shutil.copy2(built, staged)
            staged.replace(executable)
        finally:
            staged.unlink(missing_ok=True)
    if subprocess.run([executable, "info"]).returncode:  # nosec B603
        executable.unlink()  # so that it is built afresh once CmdStan is mended
        raise RuntimeError("The compiled program does not start.")


def _remove(folder: Path) -> None:
    """A sampler that is just starting can add a file while the folder is being emptied."""
    for _ in range(5):
        shutil.rmtree(folder, ignore_errors=True)
        if not folder.exists():
            return


def main(folder: Path, task: str, chains: list[int]) -> None:
    tree = runpy.run_path(str(Path(__file__).with_name("process_tree.py")))
    tree["end_with_parent"](lambda: _remove(folder))
    try:
        job = json.loads((folder / "job.json").read_text(encoding="utf-8"))
        if task == "build":
            build(folder, job)
        else:
            sample = {"embedded": embedded, "cmdstan": cmdstan}[task](folder, job)
            for number in chains:
                run_chain(folder, sample, number, job["unwanted"])
    except ImportError as error:
        say("unimportable", str(error))
    except UnloadableError as error:
        say("unloadable", str(error))
    except Exception as error:
        say("failed", str(error) or type(error).__name__)
    else:
        say("done")
    # Skips the interpreter's shutdown, which the watching thread could stall.
    os._exit(0)


if __name__ == "__main__":
    # Python puts a script's folder on the path, where its neighbours could shadow a package.
    sys.path[:] = [p for p in sys.path if Path(p).resolve() != Path(__file__).resolve().parent]
    try:
        main(Path(sys.argv[1]), sys.argv[2], [int(chain) for chain in sys.argv[3:]])
    except OSError:
        # Nobody reads the pipe. Leaving now would stop the watching thread as it cleans up.
        time.sleep(10)
        raise
