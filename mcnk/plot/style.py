"""The one plotting style, applied to each axes so that no global setting changes."""

import io
import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
_UNITS_IF_SCALE_UNKNOWN = {
    "fpa": "a year (x 100 if the model is in per cent)",
    "pricing_loss": "of output (x 100 if the model is in per cent)",
}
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
    """In each panel's x label, such as "quarters after the shock", replace "the shock" by ``name``."""
    for panel in axes:
        panel.set_xlabel(panel.get_xlabel().replace("the shock", name), fontsize=9)


def add_legend(panel: Axes) -> None:
    panel.legend(frameon=False, fontsize=9)


def add_footnote(panel: Axes, text: str) -> None:
    figure: Any = panel.figure
    characters_per_line = int(14 * figure.get_figwidth())  # 14 to the inch, at this font size
    figure.supxlabel(textwrap.fill(escape_math(text), width=characters_per_line), fontsize=9)


def add_zero_line(panel: Axes) -> None:
    panel.axhline(0, color=GREY, linewidth=0.7, zorder=1)


def escape_math(text: str) -> str:
    """Keep matplotlib from reading text as mathematics."""
    return one_line(text).replace("$", r"\$")


def memo_units(
    variable: str, period: str, known_units: bool = True, unit: float | None = None
) -> tuple[str, float, str]:
    """Return a variable's title, the factor that brings its responses to the units of a memo, and those units' name.

    ``known_units`` is false for a user's own model, whose variables stay as they are. Its frequency of price changes
    (``fpa``) and pricing loss are still converted if ``unit`` is given: 1 for a model in fractions, 0.01 in per cent.
    """
    periods_per_year = PERIODS_PER_YEAR[period]
    title_factor_units = {
        "inflation": ("Inflation", 100.0 * periods_per_year, "percentage points, annualised"),
        "interest_rate": ("Interest rate", 100.0 * periods_per_year, "percentage points, annualised"),
        "output": ("Output", 100.0, "per cent"),
        "marginal_cost": ("Real marginal cost", 100.0, "per cent"),
        "pricing_loss": ("Pricing loss", 100.0, "per cent of output"),
        "price_level": ("Price level", 100.0, "per cent"),
        "fpa": ("Frequency of price changes", 100 / 12, "percentage points a month"),  # from a yearly rate
    }
    if known_units and variable in title_factor_units:
        return title_factor_units[variable]
    if variable in _UNITS_IF_SCALE_UNKNOWN:
        title, factor, units = title_factor_units[variable]
        if unit:
            return title, factor * unit, units
        return title, 1.0, _UNITS_IF_SCALE_UNKNOWN[variable]
    scale_notes: dict[float | None, str] = {1.0: " (fractions)", 0.01: " (per cent)"}
    return variable, 1.0, "deviation, model units" + scale_notes.get(unit, "")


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
    figure: Figure = np.ravel(axes)[0].figure
    if caption:
        characters_per_line = int(13 * figure.get_figwidth())  # 13 to the inch, at this font size
        lines = textwrap.fill(escape_math(caption), width=characters_per_line, max_lines=3)
        figure.suptitle(lines, fontsize=10)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=ending.removeprefix("."), dpi=160)
    write_atomically(path, buffer.getvalue())
