"""Charts in the report's one style."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from geoplan.report.parts import Chart

BLUE, ORANGE, GREY = "#2b6cb0", "#d95f02", "#9aa3ab"

_STYLE: Any = {
    "font.size": 10,
    "svg.fonttype": "none",
    "svg.hashsalt": "geoplan",
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#eceeef",
    "legend.frameon": False,
}


@contextlib.contextmanager
def chart(charts: list[Chart], caption: str, x_label: str, y_label: str) -> Iterator[Any]:
    """Axes to draw on. The result is added to `charts`."""
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(5.6, 3.3), layout="constrained")
        axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
        yield axes
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
        text = io.StringIO()
        figure.savefig(text, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    charts.append(Chart("<svg" + text.getvalue().partition("<svg")[2], caption))
