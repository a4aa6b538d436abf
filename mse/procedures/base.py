"""What a management procedure sees, what it advises, and the interface between the two.

Everything here describes one replicate; the projector maps it over many. Years are the last axis.
"""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, PyTree

import assess.compute.runtime  # noqa: F401
from assess.messages.errors import InputError, suggest
from mse.checks import require_years


class Observations(eqx.Module):
    """One year's observations or, with a last axis of years, many. NaN marks what was not observed.

    `catch` is landings by area and `landings` by fleet (t). `index` is by survey, in the survey's own unit.
    `mean_length` (cm) and `ages` (proportions by sex and age) are by fleet or survey, and hold only the
    names that the procedure's `Needs` list.
    """

    catch: Array
    landings: dict[str, Array]
    index: dict[str, Array]
    mean_length: dict[str, Array] = eqx.field(default_factory=dict)
    ages: dict[str, Array] = eqx.field(default_factory=dict)
    measurements: dict[str, Array] = eqx.field(default_factory=dict)
    """Keyed "<fleet or survey>.<quantity>"."""
    covariates: dict[str, Array] = eqx.field(default_factory=dict)


class Truth(eqx.Module):
    """The operating model's own state in the year of advice. Only benchmarks receive it.

    `ssb` (t) is this year's spawning biomass before any of this year's fishing. `reference` holds this
    replicate's reference points ("b0", "bmsy", "fmsy", ...), with NaN for those that do not exist. `noise`
    is a standard normal draw for the year, and `f_spr` is the F that `Needs.spawning_ratio` asks for.
    """

    ssb: Array
    reference: dict[str, Array]
    noise: Array
    f_spr: Array | None = None


class Observed(eqx.Module):
    """All that is known when the advice for `year` is set.

    Attributes:
        year: The year of advice.
        first_year: The first projected year.
        latest: The newest year that has been observed. With a finite `Needs.memory` it is the last column.
        years: The calendar years of the columns of `data`.
        data: The observations, with NaN for what was not observed. `catch` is landings by area and
            `landings` by fleet (t). `index` is by survey; `mean_length` (cm) and `ages` are by fleet or
            survey.
        tac_by_area: The previous TAC (t), which starts as the last historical catch.
        baseline: What the assessment behind the operating model told managers, the same in every replicate
            and year: medians of the reference points ("b0", "bmsy", "fmsy", ...) and, for each survey, of
            "catchability:<survey>", "index_b0:<survey>", "index_bmsy:<survey>" and "ssb_per_index:<survey>".
            A point that most draws lack is NaN.
        areas: The names of the areas.
        truth: The operating model's own state. Only a `Benchmark` receives it.
        whole: True if the memory is not finite. The columns then run from the first historical year to the
            last projected one, and those after `latest` are NaN.
        history: Where `whole` is true, the first and last historical year.

    Example:
        >>> from mse.procedures.examples import made_up
        >>> observed = made_up(index=[10, 11, 12, 13, 14])
        >>> int(observed.year), int(observed.latest)
        (2025, 2024)
        >>> observed.recent(observed.index(), 2).tolist()
        [13.0, 14.0]
    """

    year: Array
    first_year: Array
    latest: Array
    years: Array
    data: Observations
    tac_by_area: Array
    baseline: dict[str, Array]
    areas: tuple[str, ...] = eqx.field(static=True)
    truth: Truth | None = None
    whole: bool = eqx.field(default=False, static=True)
    history: tuple[int, int] | None = eqx.field(default=None, static=True)

    def recent(self, values: Array, years: int, skip: int = 0) -> Array:
        """The `years` columns of `values` that end `skip` years before the latest, oldest first."""
        width = values.shape[-1]
        if self.whole:
            columns = self.latest - self.years[0] - skip + jnp.arange(1 - years, 1)
            return jnp.take(values, jnp.where(columns < 0, width, columns), axis=-1, fill_value=jnp.nan)
        if years + skip > width:
            raise InputError(f"The procedure reads {years + skip} years but keeps {width}. Raise its memory.")
        return values[..., width - years - skip : width - skip]

    @property
    def tac(self) -> Array:
        """The previous TAC (t)."""
        return self.tac_by_area.sum()

    @property
    def catch(self) -> Array:
        """Landings (t) by year."""
        return self.data.catch.sum(axis=0)

    def index(self, survey: str | None = None) -> Array:
        """A survey's index by year, NaN where there was none. A stock's only survey need not be named."""
        return self.data.index[self.survey(survey)]

    def survey(self, name: str | None) -> str:
        """The survey that `name` means."""
        known = self.data.index
        if name is None and len(known) == 1:
            return next(iter(known))
        if name is None:
            raise InputError(
                f"The procedure must name its survey. Choose from: {', '.join(known) or 'none'}."
            )
        if name not in known:
            raise InputError(
                f'The procedure uses survey "{name}", which is not simulated. {suggest(name, known)}'
            )
        return name


class Advice(eqx.Module):
    """What a procedure advises for one year: either a TAC or a fishing mortality.

    Args:
        tac: The total allowable catch (t): one number, or one for each area.
        f: F (per year), likewise. It is the model's reported F: that of the most fished age, or the mean
            over its `f_ages`.
        stages: Named numbers from the way there. A projection records each as "stage:<name>".
        failed: Marks advice that came from a fallback.

    Example:
        >>> advice = mse.Advice(tac=0.1 * 25_000, stages={"rate": 0.1})
        >>> advice.tac, advice.f
        (2500.0, None)
    """

    tac: ArrayLike | None = None
    f: ArrayLike | None = None
    stages: dict[str, Any] = eqx.field(default_factory=dict)
    failed: ArrayLike = False

    def __check_init__(self) -> None:
        if (self.tac is None) == (self.f is None):
            raise InputError("Advice is either a TAC or an F. Give exactly one of `tac` and `f`.")


class Regulations(eqx.Module):
    """Rules on the water for all projected years. What is left as None stays as in the last fitted year.

    Args:
        minimum_size: Fish under this length (cm) are released.
        maximum_size: The length (cm) over which the share `release_above` of fish are released.
        release_above: That share, from 0 to 1.
        full_retention: Whether every fish is landed and counts against the TAC.
        fleets: The fleets that these rules apply to, by default all.
        allocation: Shares of the TAC by fleet, in place of the operating model's.

    Example:
        >>> slot = mse.Regulations(minimum_size=81, maximum_size=170)
        >>> mse.ConstantCatch(4000, regulations=slot).regulations.release_above
        1.0
    """

    minimum_size: float | None = None
    maximum_size: float | None = None
    release_above: float = 1.0
    full_retention: bool = False
    fleets: tuple[str, ...] | None = None
    allocation: dict[str, float] | None = None

    def __check_init__(self) -> None:
        sizes = [size for size in (self.minimum_size, self.maximum_size) if size is not None]
        if sizes and self.full_retention:
            raise InputError("Full retention lands every fish. Remove it, or remove the size limits.")
        if not all(size >= 0 for size in sizes) or sizes != sorted(set(sizes)):
            raise InputError(f"The size limits are {sizes} cm. Give 0 <= minimum_size < maximum_size.")
        if not 0 <= self.release_above <= 1:
            raise InputError(f"release_above is {self.release_above}. Give a share from 0 to 1.")
        shares = list((self.allocation or {"": 1.0}).values())
        if not (all(share >= 0 for share in shares) and sum(shares) > 0):
            raise InputError("The allocation needs shares that are not negative, and not all zero.")

    @property
    def changes_retention(self) -> bool:
        return self.minimum_size is not None or self.maximum_size is not None or self.full_retention


@dataclasses.dataclass(frozen=True)
class Needs:
    """What the projector must keep and simulate for a procedure. Indices that go unread cost nothing.

    `a | b` is what two parts need together.

    Args:
        memory: The number of recent years of data, or None for all.
        mean_length, ages: The fleets or surveys whose mean lengths, or age compositions, are read.
        truth: Whether the procedure reads `Observed.truth`.
        spawning_ratio: For `Truth.f_spr`, the share of unfished spawners per recruit and the number of years
            of recent biology.
        measured_from: Mean lengths leave out fish under this length (cm).

    Example:
        >>> both = mse.Needs(memory=5) | mse.Needs(memory=3, ages=frozenset(["trawl"]))
        >>> both.memory, sorted(both.ages)
        (5, ['trawl'])
    """

    memory: int | None = 1
    mean_length: frozenset[str] = frozenset()
    ages: frozenset[str] = frozenset()
    truth: bool = False
    spawning_ratio: tuple[float, int] | None = None
    measured_from: float = 0.0

    def __or__(self, other: "Needs") -> "Needs":
        if self.spawning_ratio and other.spawning_ratio and self.spawning_ratio != other.spawning_ratio:
            raise InputError(
                "One procedure can follow only one spawning potential ratio. Make the two agree."
            )
        if self.mean_length and other.mean_length and self.measured_from != other.measured_from:
            raise InputError("One procedure can measure fish from only one length. Make the two agree.")
        return Needs(
            None if self.memory is None or other.memory is None else max(self.memory, other.memory),
            self.mean_length | other.mean_length,
            self.ages | other.ages,
            self.truth or other.truth,
            self.spawning_ratio or other.spawning_ratio,
            max(self.measured_from, other.measured_from),
        )


class Benchmark:
    """Marks a procedure or stage that reads the truth, which no real fishery can do.

    Example:
        >>> class TenthOfTrueBiomass(mse.Procedure, mse.Benchmark):
        ...     def step(self, state, observed):
        ...         return state, mse.Advice(tac=0.1 * observed.truth.ssb)
        >>> TenthOfTrueBiomass().needs.truth
        True
    """


class Procedure(eqx.Module):
    """Turns observations into advice. A procedure of your own subclasses this and defines `step`.

    Fields that hold a float are traced, so procedures that differ only in those share a compilation.

    Args:
        interval: The years from one advice to the next.
        lag: The data end this many years before the year of advice.
        regulations: Size limits, retention and allocation for all projected years.

    Example:
        >>> class Decrease(mse.Procedure):
        ...     share: float
        ...
        ...     def step(self, state, observed):
        ...         return state, mse.Advice(tac=(1 - self.share) * observed.tac)
        >>> from mse.procedures.examples import made_up
        >>> _, advice = Decrease(0.25).step(None, made_up(tac=1000))
        >>> float(advice.tac)
        750.0
    """

    interval: int = eqx.field(default=1, kw_only=True)
    lag: int = eqx.field(default=1, kw_only=True)
    regulations: Regulations | None = eqx.field(default=None, kw_only=True)

    def __check_init__(self) -> None:
        require_years(self, "interval", "lag")

    @property
    def needs(self) -> Needs:
        return Needs(truth=isinstance(self, Benchmark))

    def init(self, history: Observed) -> PyTree:
        """The state to start from. Here `history` holds every historical year, whatever the memory."""
        return None

    @abc.abstractmethod
    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        """The new state, and the advice for `observed.year`."""


class FunctionProcedure(Procedure):
    """A plain function as a procedure.

    Args:
        function: Takes an `Observed`, and returns a TAC (t) or an `Advice`. It is compiled, so it must use
            `jax.numpy`.
        memory: The number of recent years of data that it sees.

    Example:
        >>> from mse.procedures.examples import made_up
        >>> procedure = mse.FunctionProcedure(lambda observed: 50 * observed.index()[-1], memory=1)
        >>> _, advice = procedure.step(None, made_up(index=[12]))
        >>> float(advice.tac)
        600.0
    """

    function: Callable[[Observed], Any]
    memory: int = 10

    @property
    def needs(self) -> Needs:
        return Needs(memory=self.memory)

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        try:
            advice = self.function(observed)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            name = getattr(self.function, "__name__", "procedure")
            raise InputError(
                f'The function "{name}" cannot be compiled. Use jax.numpy in place of numpy and math, and '
                "jnp.where, jnp.minimum or jnp.maximum in place of if, min and max."
            ) from error
        if advice is None:
            raise InputError(
                "The procedure's function returned nothing. Return a TAC in tonnes, or an Advice."
            )
        return state, advice if isinstance(advice, Advice) else Advice(tac=advice)


def as_procedure(procedure: Procedure | Callable[[Observed], Any]) -> Procedure:
    """`procedure` itself, or a plain function made into one."""
    if isinstance(procedure, Procedure):
        return procedure
    if isinstance(procedure, type) or not callable(procedure):
        raise InputError(f"{procedure!r} is not a procedure. Give one such as IndexSlope(), or a function.")
    return FunctionProcedure(procedure)
