"""Advice set area by area."""

import dataclasses
import functools
import operator
from collections.abc import Mapping
from typing import TypeVar

import jax.numpy as jnp
from jaxtyping import Array, PyTree

from assess.messages.errors import InputError, suggest
from assess.messages.quantities import split
from mse.procedures.base import Advice, Needs, Observed, Procedure
from mse.procedures.stages import Staged
from mse.quantities import CATCHABILITY, INDEX_AT, is_reference_f

Value = TypeVar("Value")


def in_area_order(values: Mapping[str, Value], areas: tuple[str, ...]) -> list[Value]:
    """The `values` of all `areas`, in their order."""
    for name in values:
        if name not in areas:
            raise InputError(
                f'The procedure names an area "{name}" that the stock lacks. {suggest(name, areas)}'
            )
    for name in areas:
        if name not in values:
            raise InputError(f'The procedure has nothing for area "{name}". Give every area.')
    return [values[name] for name in areas]


class ByArea(Procedure):
    """Run a procedure apart in each area, on that area's catch and TAC.

    Stages are recorded as "<stage>:<area>".

    Args:
        procedure: One for all areas, or one for each by name.
        surveys: For each area, the one survey that its procedure sees.

    Example:
        >>> from mse.procedures.examples import made_up
        >>> procedure = mse.ByArea({"north": mse.ConstantCatch(300), "south": mse.NoFishing()})
        >>> observed = made_up(areas=("north", "south"))
        >>> _, advice = procedure.step(procedure.init(observed), observed)
        >>> advice.tac.tolist()
        [300.0, 0.0]
    """

    procedure: Procedure | dict[str, Procedure]
    surveys: dict[str, str] | None = None

    def __check_init__(self) -> None:
        for inner in self._distinct:
            if not isinstance(inner, Procedure):
                raise InputError(
                    f"ByArea takes procedures, not {inner!r}. Wrap a function in FunctionProcedure."
                )
            if inner.needs.truth and isinstance(inner, Staged):
                raise InputError("The true biomass is that of all areas. Use this rule without ByArea.")
            if (
                inner.regulations
                or inner.interval not in (1, self.interval)
                or inner.lag not in (1, self.lag)
            ):
                raise InputError(
                    "All areas share an interval, a lag and regulations. Set them on ByArea itself."
                )

    @property
    def _distinct(self) -> list[Procedure]:
        return list(self.procedure.values()) if isinstance(self.procedure, dict) else [self.procedure]

    @property
    def needs(self) -> Needs:
        return functools.reduce(operator.or_, (inner.needs for inner in self._distinct), Needs())

    def init(self, history: Observed) -> PyTree:
        return tuple(inner.init(local) for inner, local in self._split(history))

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        steps = [
            inner.step(own, local) for own, (inner, local) in zip(state, self._split(observed), strict=True)
        ]
        advice = dict(zip(observed.areas, (each for _, each in steps), strict=True))
        tacs = [jnp.reshape(each.tac, ()) for each in advice.values() if each.tac is not None]
        rates = [jnp.reshape(each.f, ()) for each in advice.values() if each.f is not None]
        if tacs and rates:
            raise InputError("ByArea mixes a TAC in one area with an F in another. Use one kind in all.")
        return tuple(own for own, _ in steps), Advice(
            tac=jnp.stack(tacs) if tacs else None,
            f=jnp.stack(rates) if rates else None,
            stages={f"{name}:{area}": x for area, each in advice.items() for name, x in each.stages.items()},
            failed=jnp.any(jnp.asarray([each.failed for each in advice.values()])),
        )

    def _split(self, observed: Observed) -> list[tuple[Procedure, Observed]]:
        areas = observed.areas
        inner = self.procedure if isinstance(self.procedure, dict) else dict.fromkeys(areas, self.procedure)
        surveys = None if self.surveys is None else in_area_order(self.surveys, areas)
        pairs = []
        for position, procedure in enumerate(in_area_order(inner, areas)):
            own = slice(position, position + 1)
            index = (
                observed.data.index
                if surveys is None
                else {surveys[position]: observed.index(surveys[position])}
            )
            local = dataclasses.replace(
                observed,
                data=dataclasses.replace(observed.data, catch=observed.data.catch[own], index=index),
                tac_by_area=observed.tac_by_area[own],
                areas=areas[own],
                baseline=_rates_and_survey_scales(observed.baseline),
                truth=observed.truth if procedure.needs.truth else None,
            )
            pairs.append((procedure, local))
        return pairs


def _rates_and_survey_scales(baseline: dict[str, Array]) -> dict[str, Array]:
    """`baseline` without the whole stock's tonnages, which each area would otherwise take as its own."""
    scales = (CATCHABILITY.name, *INDEX_AT.values())
    return {
        label: value
        for label, value in baseline.items()
        if is_reference_f(label) or split(label)[0] in scales
    }
