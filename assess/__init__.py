"""Stock data, assessment models, inference, reference points and diagnostics."""

from typing import TYPE_CHECKING

from assess.lazy import exports

if TYPE_CHECKING:
    from assess.errors import ConvergenceError, InputError

__all__ = ["ConvergenceError", "InputError"]

__getattr__, __dir__ = exports(__name__)
