"""What every part of a model can do."""

import dataclasses
from typing import Any, Self

import equinox as eqx

from assess.frame import Frame


class Part(eqx.Module):
    """An immutable piece of a model. Its fields are numbers, priors or other parts."""

    def setup(self, frame: Frame) -> Self:
        """This part, checked against a model's axes and with its internal fields filled in."""
        return self

    def replace(self, **changes: Any) -> Self:
        """This part with some fields changed."""
        return dataclasses.replace(self, **changes)
