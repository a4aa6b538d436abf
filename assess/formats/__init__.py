"""Input files of other assessment programs. Nothing here imports JAX."""

from assess.formats.detection import is_input, read_input
from assess.formats.imported import Imported

__all__ = ["Imported", "is_input", "read_input"]
