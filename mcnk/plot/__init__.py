"""Pictures fit for a memo. Each function draws on the axes given as ``ax``, or on new ones, and returns them."""

from mcnk.plot.calibration import firms, gaps, price_changes
from mcnk.plot.data import frequency, innovations, quotes
from mcnk.plot.economy import impacts, loss, responses, swap
from mcnk.plot.episodes import history
from mcnk.plot.exact import accuracy, contributions, density
from mcnk.plot.shocks import models, shock, sizes
from mcnk.plot.style import save
from mcnk.plot.sweeps import determinacy, sweep
from mcnk.plot.target import targets

__all__ = [
    "accuracy",
    "contributions",
    "density",
    "determinacy",
    "firms",
    "frequency",
    "gaps",
    "history",
    "impacts",
    "innovations",
    "loss",
    "models",
    "price_changes",
    "quotes",
    "responses",
    "save",
    "shock",
    "sizes",
    "swap",
    "sweep",
    "targets",
]
