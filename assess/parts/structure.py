"""All the parts of an age-structured model, and how they refer to each other."""

from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.data.dimensions import Dimensions
from assess.parameters.deviations import Deviations, deviations_in
from assess.parameters.kinds import Parameter, as_array
from assess.parameters.varying import by_year, is_varying
from assess.parts.apportionment import Apportionment
from assess.parts.fishing import Fishing, removals_of
from assess.parts.gear import Fleet, Gear, Survey
from assess.parts.growth import Growth
from assess.parts.initial import Initial
from assess.parts.maturity import Maturity
from assess.parts.mortality import Mortality
from assess.parts.recruitment import Recruitment
from assess.parts.selectivity import Selectivity
from assess.parts.tables import Tables
from assess.population.rates import Values
from assess.population.removals import Removals

BySex = Float[Array, "sex _size _year"]


def layer_names(part: str, count: int) -> list[str]:
    """Names for the `count` processes in one part, innermost first. The outermost has the part's own."""
    return [f"{part}.{depth}" if depth > 1 else part for depth in range(count, 0, -1)]


class Structure(eqx.Module):
    """The order of the fields is that of a stored fit's parameters."""

    frame: Dimensions = eqx.field(static=True)
    recruitment: Recruitment
    mortality: Mortality
    fleets: dict[str, Fleet]
    surveys: dict[str, Survey]
    initial: Initial
    fishing: Fishing | None
    """Of the fleets that have none of their own, if there are any."""
    growth: Growth | dict[str, Growth] | None
    maturity: Maturity | None
    survival: Deviations | None
    apportionment: Apportionment | None
    movement: list[list[Parameter]] | None
    fecundity_exponent: Parameter | None
    spawner_fraction: float
    tables: Tables
    catch: Float[Values, "fleet year ..."]
    """In each fleet's unit."""
    counted: tuple[bool, ...] = eqx.field(static=True)
    """Which fleets' catches are in numbers."""
    discarding: tuple[bool, ...] = eqx.field(static=True)
    """Which fleets only discard; empty if none does."""
    fished_at_start: bool = eqx.field(static=True)
    length_edges: tuple[float, ...] = eqx.field(static=True)
    """Of the population's bins; empty without growth."""

    def gear(self, name: str, survey: bool = False) -> Gear:
        return self.surveys[name] if survey or name not in self.fleets else self.fleets[name]

    def selectivity_of(self, gear: Gear) -> Selectivity:
        curve = gear.selectivity
        assert curve is not None
        return self.selectivity_of(self.gear(curve)) if isinstance(curve, str) else curve

    def selectivity_process(self, name: str, survey: bool) -> str:
        """What the deviations in a gear's curve are called, which are its owner's if it shares the curve."""
        if isinstance(shared := self.gear(name, survey).selectivity, str):
            return f"{shared}.selectivity"
        return f"{name}.survey_selectivity" if survey and name in self.fleets else f"{name}.selectivity"

    def deviating(self) -> dict[str, list[Deviations]]:
        """The deviations within each part that shape the last year, innermost first."""
        found = {
            "mortality": deviations_in(self.mortality),
            "apportionment": deviations_in(self.apportionment),
        }
        found |= {f"{name}.drift": deviations_in(survey.drift) for name, survey in self.surveys.items()}
        for survey, gears in ((False, self.fleets), (True, self.surveys)):
            for name, gear in gears.items():
                layers = self.selectivity_of(gear).last_varying()
                found[self.selectivity_process(name, survey)] = [each.deviations for each in layers]
        return {name: layers for name, layers in found.items() if layers}

    def given_catchability(self, survey: str) -> Parameter | None:
        """A survey's own, or the one that it shares. None if it is analytic."""
        value = self.surveys[survey].catchability
        return self.given_catchability(value) if isinstance(value, str) else value

    def catchability(self, survey: str) -> Array | None:
        """In the first year, and without drift."""
        value = self.given_catchability(survey)
        return None if value is None else value.values()[0] if is_varying(value) else as_array(value)

    def catchability_change(self, survey: str) -> Float[Array, " _year"]:
        """Each year's catchability over `catchability`."""
        value, drift = self.given_catchability(survey), self.surveys[survey].drift
        change = jnp.ones(1) if drift is None else jnp.exp(drift.expanded())
        return change * value.values() / value.values()[0] if is_varying(value) else change

    def area_mask(self, gear: Gear) -> np.ndarray:
        return np.array([gear.area in (None, area) for area in self.frame.areas], dtype=float)

    def of_growth(self, function: Callable[[Growth], Array]) -> BySex:
        """`function` of each sex's growth curve in each year."""
        assert self.growth is not None
        curves = [
            self.growth[sex] if isinstance(self.growth, dict) else self.growth for sex in self.frame.sexes
        ]
        return jnp.stack(jnp.broadcast_arrays(*(by_year(function, curve) for curve in curves)))

    def sampled_lengths(self) -> tuple[BySex, BySex]:
        """Mean and SD of length at age when fleets and surveys meet the fish."""
        mean = self.of_growth(lambda curve: curve(as_array(self.frame.ages) + curve.sampling_time))
        return mean, mean * self.of_growth(lambda curve: as_array(curve.cv)[None])

    def fishing_groups(self) -> list[tuple[Fishing, list[int]]]:
        """Each fishing part, with the positions of its fleets."""
        own = [self.fleets[name].fishing for name in self.frame.fleets]
        groups = [(part, [place]) for place, part in enumerate(own) if part is not None]
        rest = [place for place, part in enumerate(own) if part is None]
        return groups if self.fishing is None else [(self.fishing, rest), *groups]

    def fishing_by_fleet(self) -> list[Fishing]:
        parts = {place: part for part, places in self.fishing_groups() for place in places}
        return [parts[place] for place in range(len(parts))]

    def fishing_of(self, fleet: str) -> Fishing:
        return self.fishing_by_fleet()[self.frame.fleets.index(fleet)]

    @property
    def exact(self) -> np.ndarray:
        """Which fleets' catches are taken exactly."""
        return np.array([part.exact for part in self.fishing_by_fleet()])

    def removals(self) -> Removals:
        fleets = [self.fleets[name] for name in self.frame.fleets]
        times, areas = [each.timing for each in fleets], [each.area for each in fleets]
        return removals_of(self.fishing_by_fleet(), times, areas)
