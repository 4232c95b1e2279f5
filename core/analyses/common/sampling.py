"""METHOD, ENGINE and the sampler's settings."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...choices import Engine, Method
from .call import Call
from .form import Form

if TYPE_CHECKING:
    from ...engines.job import Sampling


def declare_method(form: Form, *, optional: bool = False, advanced: bool = False) -> None:
    form.choice(
        "METHOD",
        "Method",
        [
            "MCMC (Stan): exact, with convergence checks",
            "Fast (Laplace): a close approximation",
            "Automatic: MCMC, unless the data are large",
        ],
        Method.AUTOMATIC,
        optional=optional,
        advanced=advanced,
        help="Both methods fit the same model. The fast one takes seconds and needs no Stan "
        "engine. Automatic takes it where the size of the data points to over five minutes of "
        "MCMC.",
    )


def declare_sampling(form: Form) -> None:
    form.choice(
        "ENGINE",
        "Stan engine",
        ["Automatic", "CmdStan", "Embedded (needs no compiler)"],
        Engine.AUTOMATIC,
        advanced=True,
        help="Automatic uses CmdStan where a working one is found, and otherwise the embedded one.",
    )
    form.integer("CHAINS", "Chains", 4, minimum=1, maximum=64, advanced=True)
    form.integer(
        "DRAWS",
        "Draws per chain",
        1000,
        minimum=10,
        advanced=True,
        help="Raise this if the fit has not converged.",
    )
    form.integer(
        "WARMUP",
        "Warm-up iterations per chain",
        minimum=10,
        advanced=True,
        help="Leave it unset, and the model chooses.",
    )
    form.number(
        "TARGET_ACCEPT",
        "Target acceptance rate",
        minimum=0.5,
        maximum=0.999,
        advanced=True,
        help="Leave it unset, and the model chooses. Try 0.99 if the log reports divergences.",
    )
    declare_seed(form)


def declare_seed(form: Form, *, optional: bool = False) -> None:
    form.integer(
        "SEED",
        "Random seed",
        1,
        minimum=0,
        maximum=2**31 - 1,
        optional=optional,
        advanced=True,
        help="The same seed, input and engine give the same output.",
    )


def read_method(call: Call) -> Method:
    return Method(call.choice("METHOD"))


def read_sampling(call: Call) -> Sampling:
    from ...engines.job import Sampling

    return Sampling(
        engine=Engine(call.choice("ENGINE")),
        chains=call.integer("CHAINS"),
        draws=call.integer("DRAWS"),
        warmup=call.optional_integer("WARMUP"),
        seed=call.integer("SEED"),
        target_accept=call.optional_number("TARGET_ACCEPT"),
    )
