"""What the names that every pricing block shares stand for."""

MEANINGS = {
    "pinf": "inflation per period, deviation from trend",
    "mc": "log real marginal cost, deviation from steady state",
    "fpa": "price changes per product per year, deviation from steady state",
    "pricing_loss": "price dispersion and menu costs as a share of output, deviation from steady state",
    "complementarity": "weight of the aggregate price in the target price",
}
