"""Operating models that are used together."""

from collections.abc import Mapping
from typing import TypeAlias

import pandas as pd

from assess.messages.checks import require_known, require_number
from assess.messages.errors import InputError
from assess.messages.notebook import summary_html
from conditioning.operating_model import OperatingModel

WEIGHTED = "weighted"


class ReferenceSet:
    """The operating models that a decision rests on, with their weights.

    A weighted result is Σ w x / Σ w, where x is the result in each model and w is its weight.

    Args:
        models: The reference models, by name.
        weights: w for each, equal by default. They are scaled to add to 1.
        robustness: Further models, by name. They are projected too, but stay out of the weighted results.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> models = {"base": model, "low_cap": model.replace(max_f=1.0)}
        >>> conditioning.ReferenceSet(models, weights={"base": 3, "low_cap": 1}).weights
        {'base': 0.75, 'low_cap': 0.25}
    """

    def __init__(
        self,
        models: Mapping[str, OperatingModel],
        weights: Mapping[str, float] | None = None,
        robustness: Mapping[str, OperatingModel] | None = None,
    ) -> None:
        robustness = dict(robustness or {})
        self.models = {**models, **robustness}
        if not self.models:
            raise InputError("There is no operating model. Give at least one.")
        for name, model in self.models.items():
            if not isinstance(model, OperatingModel):
                raise InputError(f'"{name}" is a {type(model).__name__}. Give the result of condition(fit).')
            if name == WEIGHTED or (name in models and name in robustness):
                raise InputError(f'The name "{name}" is already in use. Give that operating model another.')
        given = dict.fromkeys(models, 1.0) if weights is None else weights
        require_known(given, models, "The weights name the reference model")
        for name in models:
            require_number(f'The weight of "{name}"', given.get(name), 0)
        if models and not sum(given.values()) > 0:
            raise InputError("Every weight is zero. Give at least one reference model some weight.")
        self.weights = {name: given[name] / sum(given.values()) for name in models}

    def summary(self) -> pd.DataFrame:
        """Each model's role, weight and replicates."""
        rows = [
            (
                name,
                "reference" if name in self.weights else "robustness",
                self.weights.get(name),
                model.replicates,
            )
            for name, model in self.models.items()
        ]
        return pd.DataFrame(rows, columns=["operating_model", "role", "weight", "replicates"])

    def __repr__(self) -> str:
        return self.summary().to_string(index=False)

    def _repr_html_(self) -> str:
        return summary_html("Operating models", [], self.summary())


Models: TypeAlias = OperatingModel | ReferenceSet | Mapping[str, OperatingModel]


def as_reference_set(models: Models) -> ReferenceSet:
    if isinstance(models, ReferenceSet):
        return models
    return ReferenceSet(models if isinstance(models, Mapping) else {"base": models})
