"""What a diagnostic returns."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from assess.messages.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from assess.plots.style import Panels

VERDICTS = PASS, WARN, FAIL = "pass", "warn", "fail"


class Check(NamedTuple):
    check: str
    """Such as "mohn_rho_ssb", or "runs_test:trawl.index" for a check on one source or parameter."""
    value: float
    verdict: str
    rule: str


def graded(passes: bool | np.bool_, tolerable: bool | np.bool_ = True) -> str:
    return PASS if passes else WARN if tolerable else FAIL


def tested(name: str, p_value: float, what: str) -> Check:
    """A significance test. One fit meets many, so only a very small p-value fails it."""
    rule = f"{what} Pass at 0.05 or more; fail below 0.001."
    return Check(name, p_value, graded(p_value >= 0.05, p_value >= 0.001), rule)


def failed_refits(name: str, converged: Sequence[bool]) -> list[Check]:
    """A check on the refits that did not converge, if there are any."""
    failed = len(converged) - sum(converged)
    rule = "Refits that did not converge, which are left out. Warn for any; fail for half or more."
    verdict = graded(False, 2 * failed < len(converged))
    return [Check(f"{name}_failed_refits", failed, verdict, rule)] if failed else []


def worst(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=VERDICTS.index, default=PASS)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Diagnostic:
    """A tidy `table` of results, and the `checks` made on it.

    Attributes:
        kind: the name of the function that made it, which decides the plot.
        table: the results, in the columns that this function lists.
        found: each check, with its name, value, verdict and rule.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> result = assess.diagnostics.jitter(fit, starts=2)
        >>> result.checks["check"].tolist(), result["jitter_gain"].verdict
        (['jitter_gain', 'jitter_returned'], 'pass')
    """

    kind: str
    table: pd.DataFrame
    found: Sequence[Check]

    @property
    def checks(self) -> pd.DataFrame:
        """Columns: check, value, verdict ("pass", "warn" or "fail") and rule."""
        return pd.DataFrame(list(self.found), columns=list(Check._fields)).astype({"value": float})

    @property
    def verdict(self) -> str:
        """The worst of the checks' verdicts."""
        return worst(each.verdict for each in self.found)

    def __getitem__(self, name: str) -> Check:
        """One check, with its `value`, `verdict` and `rule`."""
        checks = {each.check: each for each in self.found}
        if name not in checks:
            raise InputError(f'There is no check "{name}". {suggest(name, checks)}')
        return checks[name]

    def plot(self, ax: "Panels" = None) -> "Axes | list[Axes]":
        """Draw the table, with a panel for each quantity or source of data."""
        from assess.plots.diagnostics import PLOTS

        if self.table.empty:
            raise InputError("This diagnostic has nothing to draw: the model has no data that it applies to.")
        return PLOTS[self.kind](self.table, ax)

    def __repr__(self) -> str:
        lines = [f"{each.verdict}  {each.value:9.3g}  {each.check}" for each in self.found]
        return "\n".join([f"{self.kind}: {self.verdict if lines else 'nothing to check'}", *lines])

    def _repr_html_(self) -> str:
        return self.checks.to_html(index=False, float_format="{:.3g}".format)
