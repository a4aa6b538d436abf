"""What an operating model assumes about the future. The defaults continue the fitted model."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

from assess.messages.checks import require_count, require_number
from assess.messages.errors import InputError

Estimated: TypeAlias = float | Literal["fitted", "history"]
"""A number; each draw's "fitted" parameter; or an estimate from each draw's own "history" of residuals."""

STRONGEST_CORRELATION = 0.999


def _require_noise(name: str, sd: object, correlation: object, words: Sequence[str] = ()) -> None:
    require_number(f"The sd of {name}", sd, 0, 5, words)
    require_number(
        f"The correlation of {name}", correlation, -STRONGEST_CORRELATION, STRONGEST_CORRELATION, words
    )


@dataclasses.dataclass(frozen=True)
class Cycle:
    """A wave in log recruitment of this `period` (years) and `amplitude`, highest in the year `peak`.

    It leaves mean recruitment unchanged. Without a `peak`, the wave starts at its middle and rises.
    """

    period: float
    amplitude: float
    peak: float | None = None

    def __post_init__(self) -> None:
        require_number("A cycle's period", self.period, 2)
        require_number("A cycle's amplitude", self.amplitude, 0, 5)
        require_number("A cycle's peak", self.peak or 0, 0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class FutureRecruitment:
    """The stock-recruit curve, times `scale`, any `cycle`, and lognormal deviations.

    Deviations are AR(1) with a stationary log `sd`, and continue from each draw's last one. `mean_one` makes
    the curve their mean in place of their median; None follows the fit's bias correction. With `resample`
    they are instead drawn from each draw's own. `years` limits the history that is used for either.
    """

    sd: Estimated = "fitted"
    correlation: Estimated = "fitted"
    mean_one: bool | None = None
    scale: float = 1.0
    cycle: Cycle | None = None
    resample: bool = False
    years: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        _require_noise("future recruitment", self.sd, self.correlation, ("fitted", "history"))
        require_number("The scale of future recruitment", self.scale, 1e-6)
        if self.resample and (self.sd, self.correlation, self.mean_one) != ("fitted", "fitted", None):
            raise InputError("Resampled recruitment takes no sd, correlation or mean_one. Remove them.")
        if self.years is not None and not (self.resample or "history" in (self.sd, self.correlation)):
            raise InputError(
                'The years of future recruitment have no effect. Set resample, or set sd to "history".'
            )


@dataclasses.dataclass(frozen=True, kw_only=True)
class FutureMortality:
    """Natural mortality: its mean over `years`, or one `rate` (per year) for all fish, times `scale`.

    Either ends any fitted deviations in M. `sd` adds mean-one lognormal AR(1) variation, shared by all ages.
    """

    years: tuple[int, int] | None = None
    rate: float | None = None
    scale: float = 1.0
    sd: float = 0.0
    correlation: float = 0.0

    def __post_init__(self) -> None:
        _require_noise("future natural mortality", self.sd, self.correlation)
        require_number("The scale of future natural mortality", self.scale, 1e-3, 100)
        if self.rate is not None:
            require_number("The rate of future natural mortality", self.rate, 1e-4, 20)
        if self.rate is not None and self.years is not None:
            raise InputError("Future natural mortality has both a rate and years. Remove one of the two.")


@dataclasses.dataclass(frozen=True, kw_only=True)
class ObservationError:
    """How a survey's index, or a fleet's reported landings, differ from the truth.

    Errors are lognormal AR(1) and continue from each draw's last residual. The truth times `bias` is their
    median, or with `mean_one` their mean. An index is observed every `interval` years; its `catchability`
    is each draw's own unless given, and changes by the share `drift` each year. `simulate_history` replaces
    the past index too, in the years that have one or from a first to a last year. `sample_size` is the number
    of fish aged or measured in a year; without it, ages have the error that was fitted.
    """

    sd: Estimated = "fitted"
    correlation: Estimated = 0.0
    mean_one: bool = False
    bias: float = 1.0
    interval: int = 1
    catchability: float | None = None
    drift: float = 0.0
    simulate_history: bool | tuple[int, int] = False
    sample_size: int | None = None

    def __post_init__(self) -> None:
        _require_noise("observation error", self.sd, self.correlation, ("fitted", "history"))
        require_number("The bias of an observation", self.bias, 1e-6)
        require_number("The drift in catchability", self.drift, -0.5, 0.5)
        require_count("The interval between surveys", self.interval)
        if self.catchability is not None:
            require_number("Catchability", self.catchability, 1e-30)
        if self.sample_size is not None:
            require_count("sample_size", self.sample_size)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ImplementationError:
    """The fishery aims at the advice times `bias`, times a mean-one lognormal AR(1) error of log `sd`."""

    sd: float = 0.0
    correlation: float = 0.0
    bias: float = 1.0

    def __post_init__(self) -> None:
        _require_noise("implementation error", self.sd, self.correlation)
        require_number("The bias of implementation", self.bias, 0, 100)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Assumptions:
    """The arguments of `condition` that describe the future."""

    years: tuple[int, int] | None = None
    reference_years: tuple[int, int] | None = None
    spr: Sequence[float] = (0.4,)
    recruitment: FutureRecruitment = FutureRecruitment()
    mortality: FutureMortality = FutureMortality()
    processes: Sequence[str] | None = None
    surveys: Sequence[str] | None = None
    observation: ObservationError | Mapping[str, ObservationError] = ObservationError()
    implementation: ImplementationError = ImplementationError()
    allocation: Mapping[str, float] | None = None
    max_f: float = 3.0
    last_tac: float | None = None
    overrides: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        require_number("max_f", self.max_f, 0.01, 20)
        require_number("last_tac", 0 if self.last_tac is None else self.last_tac, 0)
        errors = self.observation.values() if isinstance(self.observation, Mapping) else [self.observation]
        parts = [(self.recruitment, FutureRecruitment), (self.mortality, FutureMortality)]
        parts += [(self.implementation, ImplementationError)]
        for part, kind in (*parts, *((error, ObservationError) for error in errors)):
            if not isinstance(part, kind):
                raise InputError(f"An operating model has {part!r} in place of a {kind.__name__}. Give one.")
        for name in ("processes", "surveys"):
            if isinstance(value := getattr(self, name), str):
                raise InputError(f'{name} is "{value}". Give a list of names: ["{value}"].')
