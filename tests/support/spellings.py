"""The ways in which people write successive dates."""

import numpy as np
import pandas as pd

SPELLINGS = {
    "week": ["{y}-W{p:02d}", "{y}w{p}", "{y}{p:02d}", "{n}", "{n_big}", "{day:%Y-%m-%d}", "{day:%d %b %Y}", "two"],
    "month": ["{y}-{p:02d}", "{y}M{p}", "{y}{p:02d}", "{y}:{p}", "{p}/{y}", "{y}.{p:02d}", "{share:.3f}", "{n}",
              "{n_big}", "{day:%b-%y}", "{day:%d/%m/%Y}", "{day:%m/%d/%Y}", "{day:%Y%m%d}", "two"],
    "quarter": ["{y}Q{p}", "Q{p} {y}", "{y}-T{p}", "{y}{p:02d}", "{y}{p}", "{y}:{p}", "{y}.{p}", "{y}-{p:02d}",
                "{share}", "{n}", "{n_big}", "{day:%Y-%m}", "{day:%Y-%m-%d 12:00}", "two"],
}  # fmt: skip
HEADERS = {"week": ["week", "Semaine"], "month": ["month", "Monat"], "quarter": ["quarter", "trimestre"]}


def spelt(rng, period, count):
    """Return successive periods in a random spelling, as one or two columns by their headers."""
    per_year, form = {"week": 52, "month": 12, "quarter": 4}[period], rng.choice(SPELLINGS[period])
    steps = 2017 * per_year + per_year - rng.integers(1, 4) + np.arange(count)
    header = rng.choice([*HEADERS[period], "date", "time"])
    if form == "two":
        return {"year": steps // per_year, header: steps % per_year + 1}

    def text(k, year, part):
        day = pd.Timestamp.fromisocalendar(year, part + 1, 3) if period == "week" else None
        day = day or pd.Timestamp(year, 1 + part * 12 // per_year, 1)
        return form.format(y=year, p=part + 1, n=k + 1, n_big=k + 1990, share=year + part / per_year, day=day)

    return {header: [text(k, *map(int, divmod(step, per_year))) for k, step in enumerate(steps)]}
