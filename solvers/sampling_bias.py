"""Measure what monthly quotes do to the moments and the slope, on a panel simulated from the French calibration."""

import sys
from pathlib import Path

import pandas as pd

import mcnk

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from simulated import simulated_quotes

if __name__ == "__main__":
    france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    daily = simulated_quotes(france.steady_state, items=5000, days=3650, seed=0)
    monthly = daily[daily["date"].dt.day == 1]
    samples = {
        "truth": france.targets,
        "daily": mcnk.moments_from_quotes(daily).moments,
        "monthly": mcnk.moments_from_quotes(monthly).moments,
        "monthly, --probability": mcnk.moments_from_quotes(monthly, probability=True).moments,
    }
    rows = {
        name: {
            "frequency": moments.yearly_frequency,
            "std": moments.std,
            "kurtosis": moments.kurtosis,
            "slope": mcnk.pricing_block(mcnk.calibrate(moments), "ped").coefficients["slope"],
        }
        for name, moments in samples.items()
    }
    print(pd.DataFrame(rows).T.round(5), samples["monthly"].standard_errors, sep="\n")
