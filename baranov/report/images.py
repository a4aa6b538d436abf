"""Figures as images that live inside the report."""

import base64
import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from assess.plots.style import SIZE

# Text stays text, so that the file is small and the browser supplies any letter that the font lacks.
_SETTINGS = {
    "svg.fonttype": "none",
    "svg.hashsalt": "baranov",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
}
_UNDATED = dict.fromkeys(["Date", "Creator", "Format", "Type"])


def svg(draw: Callable[..., Any]) -> str:
    """What `draw(ax=axes)` draws, whatever the user's own Matplotlib settings."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure, text = Figure(SIZE, dpi=72, layout="constrained"), io.StringIO()
        FigureCanvasSVG(figure)
        draw(ax=figure.add_subplot())
        # Laying out first spares the dry run that saving would make.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(text, format="svg", dpi=150, metadata=_UNDATED)
    image = text.getvalue()
    return re.sub(r"(?<=>)\n\s*(?=<)", "", image[image.index("<svg") :])


def address(image: str) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(image.encode()).decode()
