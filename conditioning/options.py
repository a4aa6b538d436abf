"""What an operating model assumes about the future. The defaults continue the fitted model."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np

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
    """A wave in log recruitment, A cos(2π (y − y₀) / P), scaled so that mean recruitment is unchanged.

    Args:
        period: P, in years.
        amplitude: A, on the log scale.
        peak: y₀, a year in which it is highest. Without one, the wave starts at its middle and rises.

    Example:
        >>> conditioning.FutureRecruitment(cycle=conditioning.Cycle(period=20, amplitude=0.5)).cycle.period
        20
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
    """R = k × the stock-recruit curve × exp(ε), where ε is AR(1) and goes on from each draw's last.

    Args:
        sd: σ, the stationary SD of ε. "fitted" is each draw's parameter, and "history" an estimate from each
            draw's own deviations.
        correlation: ρ, between one year's ε and the next. It takes the same words.
        mean_one: Whether the curve is the mean of recruitment, and not its median. None follows the fit's
            bias correction.
        scale: k.
        cycle: A wave to add to ε.
        resample: Whether ε is instead drawn from each draw's own past deviations.
        years: The first and last year of the history that "history" or `resample` uses.

    Example:
        >>> conditioning.FutureRecruitment(scale=0.5, correlation=0.6).sd
        'fitted'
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
    """Future natural mortality: k M exp(ε − σ² / 2), where ε is AR(1) and shared by all ages.

    Giving `years` or `rate` ends any fitted change in M.

    Args:
        years: M is its mean over these years.
        rate: M for all fish, per year.
        scale: k.
        sd: σ, the stationary SD of ε.
        correlation: ρ, between one year's ε and the next.

    Example:
        >>> conditioning.FutureMortality(years=(1985, 1993)).scale
        1.0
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
class FutureCovariates:
    """The covariates' future. Each takes its `values`, or else the later years of its table, or is resampled.

    Args:
        values: For a covariate, one value for all years, or a list from the first projected year on.
        resample: Whether those without `values` are resampled, even if their table has later years.
        years: The first and last year to resample; by default all. In each future year, all the resampled
            covariates take their values from the same one.

    Example:
        >>> warming = conditioning.FutureCovariates(values={"temperature": [0.5, 0.6, 0.7]})
        >>> warming.resample
        False
    """

    values: Mapping[str, float | Sequence[float]] | None = None
    resample: bool = False
    years: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.values, Mapping | None):
            raise InputError('The future values of covariates need their names. Write {"temperature": 0.5}.')
        for name, given in (self.values or {}).items():
            for value in np.ravel(np.array(given, object)).tolist() or [None]:
                require_number(f'A future value of "{name}"', value, -1e30, 1e30)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ObservationError:
    """How a survey's index, or a fleet's reported landings, differ from the truth: b × truth × exp(ε).

    The errors ε are AR(1), and continue from each draw's last residual.

    Args:
        sd: σ, the stationary SD of ε. "fitted" is each draw's own, and "history" an estimate from its
            residuals.
        correlation: ρ, between one year's ε and the next. It takes the same words.
        mean_one: Whether b × truth is the mean of the observations, and not their median.
        bias: b.
        interval: The years from one survey to the next.
        catchability: q, in place of each draw's own, or of the last year's if that is `Varying`.
        drift: The share by which q changes each year.
        simulate_history: Whether the past index is simulated too, in the years that have one. It may instead
            be a first and a last year.
        sample_size: The fish aged or measured in a year. Without it, ages have the error that was fitted.

    Example:
        >>> conditioning.ObservationError(sd=0.3, interval=2).bias
        1.0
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
    """The fishery aims at b × the advice × exp(ε − σ² / 2), where ε is AR(1).

    Args:
        sd: σ, the stationary SD of ε.
        correlation: ρ, between one year's ε and the next.
        bias: b.

    Example:
        >>> conditioning.ImplementationError(bias=1.1).sd
        0.0
    """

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
    covariates: FutureCovariates = FutureCovariates()

    def __post_init__(self) -> None:
        require_number("max_f", self.max_f, 0.01, 20)
        require_number("last_tac", 0 if self.last_tac is None else self.last_tac, 0)
        errors = self.observation.values() if isinstance(self.observation, Mapping) else [self.observation]
        parts = [(self.recruitment, FutureRecruitment), (self.mortality, FutureMortality)]
        parts += [(self.implementation, ImplementationError), (self.covariates, FutureCovariates)]
        for part, kind in (*parts, *((error, ObservationError) for error in errors)):
            if not isinstance(part, kind):
                raise InputError(f"An operating model has {part!r} in place of a {kind.__name__}. Give one.")
        for name in ("processes", "surveys"):
            if isinstance(value := getattr(self, name), str):
                raise InputError(f'{name} is "{value}". Give a list of names: ["{value}"].')
