"""Checks that a catch-at-age model's settings fit each other and its stock."""

import inspect
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError, suggest
from assess.parameters.kinds import Parameter, check_range, has_rules, is_estimated
from assess.parameters.vector import at_start
from assess.parts.gear import Fleet
from assess.parts.growth import Growth
from assess.parts.initial import Unfished
from assess.parts.maturity import Maturity
from assess.parts.mortality import mortality_of
from assess.parts.structure import Structure
from assess.parts.tables import Tables


def check_kinds(**settings: tuple[object, type]) -> None:
    """Refuse a setting, or a value in a mapping of them, that is not the kind of part it must be."""
    for name, (value, kind) in settings.items():
        for each in value.values() if isinstance(value, Mapping) else [value]:
            if each is not None and not isinstance(each, kind):
                kinds: list[type] = kind.__subclasses__()
                known = [sub.__name__ for sub in kinds if not inspect.isabstract(sub)]
                example = f", such as {known[0]}" if known else ""
                raise InputError(f"{name} is a {type(each).__name__}. Give a {kind.__name__}{example}.")


def check_biology(
    frame: Dimensions, tables: Tables, growth: Growth | Mapping[str, Growth] | None, maturity: Maturity | None
) -> None:
    """Refuse a model without weights or maturity."""
    if not growth and not any(source in tables.weight for source in ("stock", "spawning", "catch")):
        raise InputError("The model has no weights at age. Give the stock a weight table, or set growth.")
    if maturity is not None:
        return
    if tables.maturity is None:
        raise InputError(
            "The model has no maturity at age. Give the stock a maturity table, or set maturity."
        )
    if frame.ages[0] == 0 and tables.maturity[:, 0].any():
        raise InputError("Age 0 is mature, so recruits would be their own parents. Set its maturity to zero.")
    if not tables.maturity.any(axis=(0, 1)).all():
        raise InputError("In some year no age is mature. Correct the maturity table.")


def check_links(engine: BoundCatchAtAge, settings: dict[str, Any]) -> None:
    """Refuse settings that are each valid but do not fit together."""
    tables = engine.tables
    for name, gear in [*settings["fleets"].items(), *settings["surveys"].items()]:
        if isinstance(shared := gear.selectivity, str):
            everyone = [*settings["surveys"].items(), *settings["fleets"].items()]
            owners = [key for key, each in dict(everyone).items() if not isinstance(each.selectivity, str)]
            if shared not in owners:
                raise InputError(
                    f'"{name}" shares the selectivity of "{shared}", which has none of its own. '
                    + suggest(shared, owners)
                )
        rules = gear.retention_rules if isinstance(gear, Fleet) else []
        if not engine.growth and (
            engine.selectivity_of(gear).by != "age" or rules or gear.lengths or gear.sex_ratio
        ):
            raise InputError(
                f'"{name}" has lengths, or selects or keeps fish by length. Set the model\'s growth.'
            )
        if isinstance(gear, Fleet):
            _check_fleet(name, gear, engine, bool(rules) or name in tables.released)
        elif gear.counts == "kept" and not (
            isinstance(gear.selectivity, str) and gear.selectivity in engine.fleets
        ):
            raise InputError(
                f'Survey "{name}" counts the fish that are kept, so it must have a fleet\'s selectivity. '
                "Set its selectivity to that fleet's name."
            )
    for name, survey in settings["surveys"].items():
        owners = [
            key for key, each in settings["surveys"].items() if not isinstance(each.catchability, str | None)
        ]
        if isinstance(shared := survey.catchability, str) and shared not in owners:
            raise InputError(
                f'"{name}" shares the catchability of "{shared}", which needs a value or a prior. '
                + suggest(shared, owners)
            )
    if len({float(part.cap) for part, _ in engine.fishing_groups() if part.pulsed}) > 1:
        raise InputError("The fleets that fish in pulses have different max_f. Give them the same one.")
    # Tracing shapes alone is enough for the part to refuse what it lacks.
    jax.eval_shape(lambda: mortality_of(at_start(engine.mortality), engine.frame, tables.natural_mortality))


def check_values(frame: Dimensions, settings: dict[str, Any]) -> None:
    """Refuse values that no one part can judge."""
    check_range("fecundity_exponent", settings["fecundity_exponent"], 0, 5)
    if has_rules(settings["fecundity_exponent"]):
        raise InputError(
            "fecundity_exponent cannot vary by year: it sets the unit of spawning output. Give one."
        )
    if settings["movement"] is not None:
        _check_movement(settings["movement"], len(frame.areas))
    for name, fleet in settings["fleets"].items():
        if (fleet.fishing or settings["fishing"]).pulsed:
            check_range(f'With pulses, the release_mortality of "{name}"', fleet.release_mortality, 0, 1)


def _check_fleet(name: str, fleet: Fleet, parts: Structure, releases: bool) -> None:
    if not releases and (fleet.releases or fleet.release_ages):
        raise InputError(f'Fleet "{name}" has data on releases but keeps every fish. Set its retention.')
    if fleet.initial_f is not None and isinstance(parts.initial, Unfished):
        raise InputError(
            f'Fleet "{name}" has an initial_f, but the stock starts Unfished. Use FishedEquilibrium.'
        )


def _check_movement(movement: list[list[Parameter]], areas: int) -> None:
    if len(movement) != areas or any(len(row) != areas for row in movement):
        raise InputError(f"movement must have {areas} rows of {areas} shares, one for each area.")
    check_range("A share in movement", movement, 0, 1)
    for place, row in enumerate(movement):
        if is_estimated(row[place]) or has_rules(row[place]):
            raise InputError(
                "The share that stays is whatever does not move. Give a number on movement's diagonal."
            )
        if (
            not (is_estimated(row) or has_rules(row))
            and abs((total := float(np.sum(np.array(row)))) - 1) > 1e-6
        ):
            raise InputError(f"Row {place + 1} of movement sums to {total:g}. Make it sum to 1.")
