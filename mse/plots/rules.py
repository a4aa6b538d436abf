"""The shape of harvest rules."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from assess.messages.errors import InputError
from assess.messages.language import translate
from assess.messages.quantities import spawning_ratio_points
from assess.plots import style
from mse.procedures.harvest_rules import (
    ConstantRate,
    PhaseIn,
    PiecewiseRule,
    Ramp,
    RateRule,
    TrueSpawningRatio,
)
from mse.procedures.stages import Estimate


def drawable_rules(procedures: Mapping[str, object]) -> dict[str, Ramp | PiecewiseRule | ConstantRate]:
    """The harvest rules among `procedures`, or within them, that `harvest_rule` can draw."""
    rules = {name: getattr(procedure, "rule", procedure) for name, procedure in procedures.items()}
    return {
        name: rule for name, rule in rules.items() if isinstance(rule, Ramp | PiecewiseRule | ConstantRate)
    }


def harvest_rule(
    procedures: Mapping[str, object], reference: Mapping[str, float] | None = None, *, ax: Axes | None = None
) -> Axes:
    """The rate that each harvest rule sets at each estimated biomass.

    A phased-in rate is drawn at its end. If all rules are relative to one point, so is the axis, and that
    point needs no value.

    Args:
        procedures: Harvest rules, or `Staged` procedures, by name.
        reference: Values of the reference points that the rules name, such as {"bmsy": 5e4, "fmsy": 0.2}. A
            `TrueSpawningRatio` takes its from "f40%" or the like.
        ax: The axes to draw on. By default a new figure.

    Example:
        >>> ax = mse.plots.harvest_rule({"ramp": mse.Ramp(0.4, 0.8, 0.2, relative_to="bmsy")})
        >>> ax.get_xlabel(), float(ax.lines[0].get_ydata().max())
        ('Estimated biomass / BMSY', 0.2)
    """
    ax, rules = style.axes(ax), drawable_rules(procedures)
    if not rules:
        raise InputError("None of these procedures has a harvest rule to draw. Give a Staged one.")
    known: dict[str, Any] = dict(reference or {})
    shaped = [rule for rule in rules.values() if not isinstance(rule, ConstantRate)]
    scales = {rule.relative_to for rule in shaped}
    common = scales.pop() if len(scales) == 1 else None
    if common:
        known[common] = 1.0
    estimate = Estimate(np.ones(1), known)  # type: ignore[arg-type]
    corners = [
        corner / float(estimate.status(rule.relative_to)[0])
        for rule in shaped
        for corner in ((rule.limit, rule.upper) if isinstance(rule, Ramp) else rule.biomass)
    ]
    corners = [corner for corner in corners if np.isfinite(corner)]
    biomass = np.union1d(np.linspace(0, 1.4 * (max(corners, default=0) or 1), 200), corners)
    estimate = Estimate(biomass, estimate.reference)  # type: ignore[arg-type]
    curves: dict[bytes, tuple[np.ndarray, list[str]]] = {}
    for name, rule in rules.items():
        rates = np.asarray(rule.curve(estimate, _target(rule, estimate)))
        curves.setdefault(rates.tobytes(), (rates, []))[1].append(name)
    for place, (rates, names) in enumerate(curves.values()):
        label = names[0] + (f" (+{len(names) - 1})" if len(names) > 1 else "")
        if np.isnan(rates).all():
            label += f" ({translate('No value')})"
        ax.plot(biomass, rates, label=style.literal(label), **style.line(place))
    ax.set_xlim(0, biomass[-1])
    ax.set_ylim(bottom=-0.02 * ax.get_ylim()[1])
    as_share = {rule.applied_as == "harvest_rate" for rule in rules.values()}
    rate = "Rate" if len(as_share) > 1 else "Harvest rate" if True in as_share else "Fishing mortality"
    style.label(ax, "Estimated biomass", rate, x_unit="t", y_unit="per year")
    if common:
        ax.set_xlabel(
            style.literal(f"{translate('Estimated biomass')} / {translate(common.upper())}"), fontsize=9
        )
    style.legend(ax)
    return ax


def _target(rule: RateRule, estimate: Estimate) -> float:
    rate = rule.rate.end if isinstance(rule.rate, PhaseIn) else rule.rate
    if isinstance(rate, TrueSpawningRatio):
        rate = spawning_ratio_points(rate.share)[0].name
    if not isinstance(rate, str | int | float):
        raise InputError(f"A rule whose rate is a {type(rate).__name__} cannot be drawn. Leave it out.")
    return float(estimate.point(rate) if isinstance(rate, str) else rate)
