"""Parameters files that give a band in place of the menu cost, or a hazard in place of zeta."""

from typing import Any

from mcnk.base.errors import InputError
from mcnk.base.numbers import checked_number, spells_infinity
from mcnk.files.keyed import checked_table
from mcnk.pricing.calvo_plus.parameters import Parameters
from mcnk.pricing.hazard.fit import with_optimal_band
from mcnk.pricing.hazard.gaps import Band
from mcnk.pricing.hazard.model import HazardModel, PowerHazard


def hazard_model(table: dict[str, Any], name: str) -> Parameters | HazardModel:
    """Build the model of a ``parameters`` table. With neither a band nor a menu cost, only the hazard moves prices."""
    if checked_number("noise", table.pop("noise", 0)):
        raise InputError("noise goes with zeta and menu_cost, not with a band or a hazard. Delete it.")
    for usual_key, rival_key in (("zeta", "hazard"), ("menu_cost", "band")):
        if usual_key in table and rival_key in table:
            raise InputError(f"both {usual_key} and {rival_key} are given. Keep one.")
    required = ["nu", "trend_inflation"] + ([] if "hazard" in table else ["zeta"])
    checked_table(table, "parameters", allowed=list(table), required=required)
    hazard, menu_cost = table.pop("zeta", None), table.pop("menu_cost", None)
    if "hazard" in table:
        hazard_table = checked_table(table.pop("hazard"), "hazard", allowed=PowerHazard._fields)
        if ("coefficient" in hazard_table) != ("power" in hazard_table):
            raise InputError("the hazard needs both its coefficient and its power, or neither.")
        # (constant, coefficient, power), for a yearly rate of constant + coefficient * |gap| ** power.
        hazard = [hazard_table.get(key, 0) for key in PowerHazard._fields]
    # With no band given, there are no barriers and prices reset to a gap of 0.
    band = checked_table(table.pop("band", {"reset": 0}), "band", Band._fields, required=["reset"])
    model = HazardModel(hazard=hazard, band=[band.get(key) for key in Band._fields], name=name, **table)
    if str(menu_cost).lower() == "none" or spells_infinity(menu_cost):
        return model
    if isinstance(model.hazard, float):  # a constant hazard with a menu cost is Calvo-plus
        return Parameters(zeta=model.hazard, menu_cost=menu_cost, name=name, **table)
    # Parameters is built only to read the menu cost and check its range.
    checked_menu_cost = Parameters(zeta=0, menu_cost=menu_cost, name=name, **table).menu_cost
    return with_optimal_band(model, checked_menu_cost or 0)  # it is None only for Calvo, ruled out above
