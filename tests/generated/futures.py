"""From a row of levels to the settings of an operating model, and to advice that reads what it observes."""

import dataclasses

import jax.numpy as jnp

import conditioning
import mse

MANY_FISH = 10**12
"""A sample so large that its proportions are right to six figures."""


def future_settings(plan):
    """The arguments of `condition`."""
    exact = conditioning.ObservationError(sd=0.0, sample_size=MANY_FISH)
    added = {"sd": plan.errors.process_sd, "correlation": 0.6} if plan.added_errors else {}
    changes = {"exact": {}, "history": {"sd": "history"}, "biased": {"bias": 1.2, "drift": 0.05}}
    autumn = dataclasses.replace(exact, **changes[plan.observation])
    second = {"sd": added.get("sd", 0.0)}
    second |= {"interval": 2, "catchability": 0.7} if plan.survey_plan == "biennial" else {}
    observation = {"trawl": exact, plan.second: dataclasses.replace(exact, **second), "autumn": autumn}
    biased = plan.observation == "biased"
    if biased and plan.fleets > 1:
        observation["line"] = conditioning.ObservationError(sd=0.0, bias=0.8)
    return {
        "years": (2006, 2008) if plan.future_years == "last three" else None,
        "reference_years": (2002, 2006) if plan.target_years == "earlier" else None,
        "spr": (0.6,),
        "allocation": dict(zip(plan.landing, [0.5, 0.3, 0.2], strict=False)) if plan.allocation else None,
        "processes": None if plan.processes == "all" else [],
        "observation": observation,
        "implementation": conditioning.ImplementationError(bias=1.1 if biased else 1.0, **added),
        "surveys": ["autumn"] if plan.survey_plan == "ended" else None,
        "overrides": overrides(plan) or None,
        "max_f": 2.0,
        **(
            {"covariates": conditioning.FutureCovariates(values={"heat": 1.5})}
            if plan.future_covariates == "values"
            else {}
        ),
        "mortality": {
            "fitted": conditioning.FutureMortality(**added),
            "years": conditioning.FutureMortality(years=(2002, 2005), **added),
            "rate": conditioning.FutureMortality(rate=0.2, scale=1.2, **added),
        }[plan.future_m],
        "recruitment": {
            "fitted": conditioning.FutureRecruitment(),
            "correlated": conditioning.FutureRecruitment(correlation=0.7),
            "cycle": conditioning.FutureRecruitment(scale=0.8, cycle=conditioning.Cycle(5.0, 0.4, 2010.0)),
        }[plan.future_recruits],
    }


def overrides(plan):
    return {
        "none": {},
        "steepness": {"recruitment.steepness": 0.5},
        "release mortality": {"trawl.release_mortality": 0.25},
    }[plan.overrides]


def overridden(plan, model):
    """The reference `model` with the plan's overrides in place."""
    settings = dict(model.given)
    for name, value in overrides(plan).items():
        owner, field = name.split(".")
        if owner in model.fleets:
            settings["fleets"] = settings["fleets"] | {
                owner: settings["fleets"][owner].replace(**{field: value})
            }
        else:
            settings[owner] = settings[owner].replace(**{field: value})
    return model.replace(settings=settings)


def regulations(plan):
    return {
        "none": None,
        "size limits": mse.Regulations(
            minimum_size=26.0, maximum_size=45.0, release_above=0.7, fleets=("trawl",)
        ),
        "full retention": mse.Regulations(
            full_retention=True, fleets=tuple(plan.landing) if plan.discards_only else None
        ),
        "allocation": mse.Regulations(allocation=dict(zip(plan.landing, [0.2, 0.5, 0.3], strict=False))),
    }[plan.regulations]


class Reader(mse.Procedure):
    """Advises the same `level` of its `kind` every year, and records last year's data as its stages."""

    kind: str
    level: float | list[float]
    aged: frozenset[str] = frozenset()
    measured: frozenset[str] = frozenset()

    @property
    def needs(self):
        return mse.Needs(ages=self.aged, mean_length=self.measured)

    def step(self, state, observed):
        data = observed.data
        stages = {f"landings {name}": values[-1] for name, values in data.landings.items()}
        stages |= {f"length {name}": values[-1] for name, values in data.mean_length.items()}
        stages |= {f"measurement {name}": values[-1] for name, values in data.measurements.items()}
        for name, values in data.ages.items():
            for sex, by_age in enumerate(values[..., -1]):
                stages |= {f"ages {name} {sex} {age}": value for age, value in enumerate(by_age)}
        return state, mse.Advice(**{self.kind: jnp.asarray(self.level)}, stages=stages)
