"""The one plotting style, applied to each axes so that no global setting changes."""

import io
import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcnk.base.errors import InputError
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import one_line
from mcnk.files.text import PathLike
from mcnk.files.writing import PICTURE_ENDINGS, checked_ending, write_atomically

# Okabe and Ito's colour-blind-safe palette. Dashes repeat the distinction for print in grey.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
BLACK = "#000000"
GREY = "#777777"
BLOCKS: dict[str, dict[str, Any]] = {
    "exact": {"color": BLACK, "linestyle": "-", "label": "Exact"},
    "nonlinear": {"color": GREEN, "linestyle": "-.", "label": "Nonlinear"},
    "ped": {"color": BLUE, "linestyle": "--", "label": "PED"},
    "calvo": {"color": VERMILION, "linestyle": ":", "label": "Calvo"},
    "host": {"color": ORANGE, "linestyle": (0, (5, 2)), "label": "The model's own curve"},
}
POLICIES: dict[str, dict[str, Any]] = {
    "rule": {"color": VERMILION, "linestyle": "--", "label": "Rule"},
    "discretion": {"color": ORANGE, "linestyle": "-.", "label": "Discretion"},
    "commitment": {"color": BLUE, "linestyle": "-", "label": "Commitment"},
}
_UNITS_IF_SCALE_UNKNOWN = {"fpa": "a year", "pricing_loss": "of output"}
MOST_PANELS = 12
# For lines that have no look of their own above.
SPARE_LOOKS: list[dict[str, Any]] = [
    {"color": color, "linestyle": dashes}
    for color, dashes in ((GREEN, "-"), (ORANGE, "--"), (PURPLE, "-."), (SKY, "-"), (GREY, "--"))
]


def styled_axes(axes: Any, count: int, columns: int = 2, width: float = 4.6) -> list[Axes]:
    """Return ``count`` styled axes: the caller's, or new ones in up to ``columns`` columns of ``width`` inches."""
    if axes is None:
        from matplotlib import pyplot

        columns = min(columns, count)
        rows = math.ceil(count / columns)
        inches = (width * columns, 3.1 * rows + 0.3) if count > 1 else (6.4, 4.0)  # wide, and high
        figure = pyplot.figure(figsize=inches, layout="constrained")
        axes = [figure.add_subplot(rows, columns, position + 1) for position in range(count)]
    axes_list = list(np.ravel(axes))  # the caller may give one axes, a list or a grid
    if len(axes_list) != count:
        raise InputError(f"this plot needs {count} axes, and got {len(axes_list)}.")
    for panel in axes_list:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#E6E6E6", linewidth=0.7)
        panel.set_axisbelow(True)
        panel.tick_params(labelsize=9)
    return axes_list


def label_panel(panel: Axes, title: str, x: str, y: str) -> None:
    panel.set_title(escape_math(title), loc="left", fontsize=11, fontweight="bold")
    panel.set_xlabel(escape_math(x), fontsize=9)
    panel.set_ylabel(escape_math(y), fontsize=9)


def name_the_shock(axes: list[Axes], name: str) -> None:
    for panel in axes:  # each has a label such as "quarters after the shock"
        panel.set_xlabel(panel.get_xlabel().replace("the shock", name), fontsize=9)


def add_legend(panel: Axes) -> None:
    panel.legend(frameon=False, fontsize=9)


def add_footnote(panel: Axes, text: str) -> None:
    figure: Any = panel.figure
    width = int(14 * figure.get_figwidth())  # 14 characters to the inch, at this font size
    figure.supxlabel(textwrap.fill(escape_math(text), width), fontsize=9)


def add_zero_line(panel: Axes) -> None:
    panel.axhline(0, color=GREY, linewidth=0.7, zorder=1)


def escape_math(text: str) -> str:
    """Keep matplotlib from reading text as mathematics."""
    return one_line(text).replace("$", r"\$")


def memo_units(variable: str, attrs: Mapping[str, Any]) -> tuple[str, float, str]:
    """Return a variable's title, the factor that brings its responses to the units of a memo, and those units' name.

    ``attrs`` are a table's. A user's own variables stay as they are, but the frequency and the pricing loss are still
    converted if the model's ``unit`` is known: 1 for a model in fractions, 0.01 in per cent.
    """
    annualised = (100.0 * PERIODS_PER_YEAR[attrs["period"]], "percentage points, annualised")
    known = {
        "inflation": ("Inflation", *annualised),
        "interest_rate": ("Interest rate", *annualised),
        "output": ("Output", 100.0, "per cent"),
        "marginal_cost": ("Real marginal cost", 100.0, "per cent"),
        "pricing_loss": ("Pricing loss", 100.0, "per cent of output"),
        "price_level": ("Price level", 100.0, "per cent"),
        "fpa": ("Frequency of price changes", 100 / 12, "percentage points a month"),  # from a yearly rate
    }
    if attrs.get("known_units", True) and variable in known:
        return known[variable]
    unit = attrs.get("unit") or 0.0
    if variable not in _UNITS_IF_SCALE_UNKNOWN:
        scale = {1.0: " (fractions)", 0.01: " (per cent)"}.get(unit, "")
        return variable, 1.0, f"deviation, model units{scale}"
    title, factor, units = known[variable]
    if unit:
        return title, factor * unit, units
    return title, 1.0, f"{_UNITS_IF_SCALE_UNKNOWN[variable]} (x 100 if the model is in per cent)"


def save(axes: Any, path: PathLike, caption: str = "") -> None:
    """Write the figure that holds these axes as PNG, SVG or PDF, under an optional caption.

    The path's ending chooses the format. Returns None.

    Examples
    --------
    >>> from pathlib import Path
    >>> ax = mcnk.plot.gaps(mcnk.calibrate(mcnk.read_moments("french.yaml")))
    >>> mcnk.plot.save(ax, "gaps.svg", caption="France, 1994-2019")
    >>> "France, 1994-2019" in Path("gaps.svg").read_text(encoding="utf-8")
    True
    """
    ending = checked_ending(path, PICTURE_ENDINGS)
    figure = np.ravel(axes)[0].figure
    if caption:
        width = int(13 * figure.get_figwidth())  # 13 characters to the inch, at this font size
        figure.suptitle(textwrap.fill(escape_math(caption), width, max_lines=3), fontsize=10)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=ending.removeprefix("."), dpi=160)
    write_atomically(path, buffer.getvalue())
