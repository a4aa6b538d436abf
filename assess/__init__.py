"""Stock data, assessment models, inference, reference points and diagnostics."""

from typing import TYPE_CHECKING

from assess.lazy import exports

if TYPE_CHECKING:
    from assess.data.stock import Stock
    from assess.errors import ConvergenceError, InputError
    from assess.reading import example, read

__all__ = ["ConvergenceError", "InputError", "Stock", "example", "read"]

__getattr__, __dir__ = exports(__name__)
