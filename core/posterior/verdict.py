"""The one verdict on a fit, which the log, the layer, the returned values and the report share."""

from __future__ import annotations

from dataclasses import dataclass

from ..feedback import Feedback

OK, CAUTION, FAILED = "ok", "caution", "failed"


@dataclass(frozen=True)
class Verdict:
    converged: bool
    max_rhat: float  # over the mapped values and the judged parameters; NaN for the fast method
    min_ess: float
    headline: str  # this and the next two are about convergence
    problems: tuple[str, ...] = ()
    remedies: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()  # checks against the data that the fit did not pass
    cautions: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()

    @property
    def trusted(self) -> bool:
        return self.converged and not self.failures

    @property
    def trust(self) -> str:
        return FAILED if not self.trusted else CAUTION if self.cautions else OK

    @property
    def text(self) -> str:
        return " ".join((self.headline, *self.problems, *self.remedies))

    @property
    def doubts(self) -> tuple[str, ...]:
        """Every reason why the verdict is not ok, the gravest first."""
        return (*([] if self.converged else [self.text]), *self.failures, *self.cautions)

    @property
    def reservation(self) -> str:
        """What the checks add to the word that the fit converged."""
        if not self.converged:
            return ""
        if self.trust == OK:
            return "It passed its checks."
        if self.failures:
            return "But it failed a check, so do not publish these estimates yet."
        return "But read the cautions before you use the estimates."

    def announce(self, feedback: Feedback) -> None:
        for assumption in self.assumptions:
            feedback.info(assumption)
        for doubt in (*self.cautions, *self.failures):
            feedback.warn(doubt)
        last = f"{self.text} {self.reservation}".strip()
        (feedback.info if self.trusted else feedback.warn)(last)
