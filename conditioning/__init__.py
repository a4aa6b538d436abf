"""Operating models from posterior draws."""

from typing import TYPE_CHECKING

from assess.lazy import exports

if TYPE_CHECKING:
    pass

__all__ = []

__getattr__, __dir__ = exports(__name__)
