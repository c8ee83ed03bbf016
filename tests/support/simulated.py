"""A panel of prices simulated firm by firm from a steady state's band."""

import numpy as np
import pandas as pd


def simulated_quotes(state, items, days, seed):
    """Daily quotes. The barriers are drawn in by Siegmund's correction, since the gap is checked 8 times a day."""
    p, rng, dt = state.parameters, np.random.default_rng(seed), 1 / 365.25 / 8
    spread = np.sqrt(2 * p.nu * dt)
    gap, price, prices = np.full(items, state.reset), np.zeros(items), []
    last = np.full(items, -1)
    for step in range(8 * (days + 730)):
        gap += rng.normal(-p.trend_inflation * dt, spread, items)
        resets = (
            (gap < state.lower + 0.5826 * spread)
            | (gap > state.upper - 0.5826 * spread)
            | (rng.random(items) < p.zeta * dt)
        )
        price[resets] += state.reset - gap[resets]
        if p.noise:
            price[resets] += rng.normal(0, np.sqrt(2 * p.noise * dt * (step - last[resets])))
            last[resets] = step
        gap[resets] = state.reset
        if step % 8 == 0:
            prices.append(np.exp(price))
    dates = pd.date_range("2001-01-01", periods=days)
    return pd.DataFrame(
        {
            "id": np.tile(np.arange(items), days),
            "date": dates.repeat(items),
            "price": np.concatenate(prices[-days:]),
        }
    )
