"""Priors that users type as text, such as `exponential(4.6)`."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ..errors import InputError

_NUMBER = r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)\s*"
_CALL = re.compile(rf"\s*([a-z_]+)\s*\({_NUMBER}(?:,{_NUMBER})?\)\s*")
_LIMIT = 1e8  # beyond it, or below its inverse, the densities overflow


@dataclass(frozen=True)
class SdPrior:
    """On a standard deviation s, with density proportional to s^a exp(-b s - c s^2 - d / s^2).

    One form holds all three families, so Stan needs no switch.
    """

    text: str
    terms: tuple[float, float, float, float]

    def log_density(self, sd: np.ndarray) -> np.ndarray:
        power, linear, square, inverse_square = self.terms
        return power * np.log(sd) - linear * sd - square * sd**2 - inverse_square / sd**2

    def over(self, unit: float) -> SdPrior:
        """The prior that this puts on the sd divided by `unit`."""
        if unit == 1:
            return self
        # Rounded, so that the same data in another unit give the sampler the very same numbers.
        a, b, c, d = (float(f"{x * unit**k:.7g}") for x, k in zip(self.terms, (0, 1, 2, -2)))
        return SdPrior(self.text, (a, b, c, d))


@dataclass(frozen=True)
class BetaPrior:
    text: str
    shapes: tuple[float, float]


UNIFORM = BetaPrior("beta(1,1)", (1.0, 1.0))


def exponential(rate: float) -> SdPrior:
    return SdPrior(_spell("exponential", [rate]), (0.0, rate, 0.0, 0.0))


def sd_prior(text: str, name: str = "PRIOR_SD") -> SdPrior:
    family, numbers = _read(text)
    canonical = _spell(family, numbers)
    if family == "exponential" and len(numbers) == 1 and _usable(numbers):
        return exponential(numbers[0])
    if family == "normal" and len(numbers) == 2 and numbers[0] == 0 and _usable(numbers[1:]):
        return SdPrior(canonical, (0.0, 0.0, 0.5 / numbers[1] ** 2, 0.0))
    if family == "gamma_precision" and len(numbers) == 2 and _usable(numbers):
        return SdPrior(canonical, (-2 * numbers[0] - 1, 0.0, 0.0, numbers[1]))
    raise _unreadable(text, name, "exponential(rate), normal(0,sd) or gamma_precision(shape,rate)")


def beta_prior(text: str, name: str = "PRIOR_MIX") -> BetaPrior:
    family, numbers = _read(text)
    if family == "beta" and len(numbers) == 2 and _usable(numbers):
        return BetaPrior(_spell(family, numbers), (numbers[0], numbers[1]))
    raise _unreadable(text, name, "beta(a,b)")


def normal_prior(text: str, name: str) -> tuple[float, float]:
    """The mean and the standard deviation."""
    family, numbers = _read(text)
    if family == "normal" and len(numbers) == 2 and _usable([1 + abs(numbers[0]), numbers[1]]):
        return numbers[0], numbers[1]
    raise _unreadable(text, name, "normal(mean,sd)")


def _read(text: str) -> tuple[str, list[float]]:
    call = _CALL.fullmatch(text.lower())
    if call is None:
        return "", []
    return call[1], [float(number) for number in call.groups()[1:] if number is not None]


def _spell(family: str, numbers: list[float]) -> str:
    return f"{family}({','.join(f'{number:.10g}' for number in numbers)})"


def _usable(numbers: list[float]) -> bool:
    return all(1 / _LIMIT <= number <= _LIMIT for number in numbers)


def _unreadable(text: str, name: str, forms: str) -> InputError:
    return InputError(
        f"{name} is '{text}', which is not a prior that can be used. Write {forms}, with a "
        "decimal point and positive numbers (from 1e-8 to 1e8) for rates, sds and shapes."
    )
