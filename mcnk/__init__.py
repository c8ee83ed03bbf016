"""Menu-cost Phillips curves under trend inflation, from price statistics to Dynare.

The chain is ``Moments`` -> ``calibrate`` -> ``pricing_block`` -> ``Model`` -> ``solve``, ``optimal_rule`` or
``export_model``. The names listed here and in ``mcnk.plot`` are the public interface; each loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mcnk.base.version import __version__ as __version__

if TYPE_CHECKING:
    from mcnk import plot as plot
    from mcnk.base.errors import InputError as InputError
    from mcnk.base.errors import McnkError as McnkError
    from mcnk.base.errors import McnkWarning as McnkWarning
    from mcnk.base.errors import NoAnswerError as NoAnswerError
    from mcnk.base.errors import NoUniqueEquilibriumError as NoUniqueEquilibriumError
    from mcnk.base.errors import UnreachableMomentsError as UnreachableMomentsError
    from mcnk.blocks.block import Block as Block
    from mcnk.blocks.choose import pricing_block as pricing_block
    from mcnk.calibration.fit import calibrate as calibrate
    from mcnk.calibration.inputs import Moments as Moments
    from mcnk.calibration.inputs import Parameters as Parameters
    from mcnk.calibration.result import Calibration as Calibration
    from mcnk.calibration.result import SectorCalibration as SectorCalibration
    from mcnk.calibration.sectors import Sectors as Sectors
    from mcnk.calibration.steady_state import SteadyState as SteadyState
    from mcnk.dynare.economy import read_economy as read_economy
    from mcnk.dynare.outcome import Swap as Swap
    from mcnk.dynare.swap import swap as swap
    from mcnk.economy.accuracy import Accuracy as Accuracy
    from mcnk.economy.accuracy import accuracy as accuracy
    from mcnk.economy.model import Model as Model
    from mcnk.economy.passthrough import passthrough as passthrough
    from mcnk.economy.policy import OptimalRule as OptimalRule
    from mcnk.economy.policy import optimal_rule as optimal_rule
    from mcnk.economy.solution import Solution as Solution
    from mcnk.economy.sweep import sweep as sweep
    from mcnk.economy.user import Economy as Economy
    from mcnk.exact.sensitivity import slope_range as slope_range
    from mcnk.exact.solution import ExactSolution as ExactSolution
    from mcnk.export.write import export_block as export_block
    from mcnk.export.write import export_model as export_model
    from mcnk.files.inputs import read_moments as read_moments
    from mcnk.files.inputs import read_parameters as read_parameters
    from mcnk.files.inputs import write_moments as write_moments
    from mcnk.files.inputs import write_parameters as write_parameters
    from mcnk.inference.estimate import Estimate as Estimate
    from mcnk.inference.estimate import compare_estimates as compare_estimates
    from mcnk.inference.estimate import estimate as estimate
    from mcnk.inference.uncertainty import Uncertainty as Uncertainty
    from mcnk.inference.uncertainty import uncertainty as uncertainty
    from mcnk.quotes.measure import moments_from_quotes as moments_from_quotes
    from mcnk.quotes.result import QuoteMoments as QuoteMoments
    from mcnk.shocks.ask import shock as shock
    from mcnk.shocks.ask import size_dependence as size_dependence
    from mcnk.shocks.compare import ShockComparison as ShockComparison
    from mcnk.shocks.compare import compare_shocks as compare_shocks
    from mcnk.shocks.compare import shock_model as shock_model
    from mcnk.shocks.complementarity import complementarity_limits as complementarity_limits
    from mcnk.shocks.complementarity import kimball as kimball
    from mcnk.shocks.gaps import Gaps as Gaps
    from mcnk.shocks.hazard_model import HazardModel as HazardModel
    from mcnk.shocks.multi_product import MultiProductModel as MultiProductModel
    from mcnk.shocks.response import ShockResponse as ShockResponse
    from mcnk.solvers.gensys import GensysResult as GensysResult
    from mcnk.solvers.gensys import gensys as gensys

_PUBLIC = {
    "base.errors": "InputError McnkError McnkWarning NoAnswerError NoUniqueEquilibriumError UnreachableMomentsError",
    "blocks.block": "Block",
    "blocks.choose": "pricing_block",
    "calibration.fit": "calibrate",
    "calibration.inputs": "Moments Parameters",
    "calibration.result": "Calibration SectorCalibration",
    "calibration.sectors": "Sectors",
    "calibration.steady_state": "SteadyState",
    "economy.accuracy": "Accuracy accuracy",
    "economy.model": "Model",
    "economy.passthrough": "passthrough",
    "economy.policy": "OptimalRule optimal_rule",
    "economy.solution": "Solution",
    "economy.sweep": "sweep",
    "economy.user": "Economy",
    "exact.sensitivity": "slope_range",
    "exact.solution": "ExactSolution",
    "export.write": "export_block export_model",
    "files.inputs": "read_moments read_parameters write_moments write_parameters",
    "dynare.economy": "read_economy",
    "dynare.outcome": "Swap",
    "dynare.swap": "swap",
    "inference.estimate": "Estimate compare_estimates estimate",
    "inference.uncertainty": "Uncertainty uncertainty",
    "quotes.measure": "moments_from_quotes",
    "quotes.result": "QuoteMoments",
    "shocks.ask": "shock size_dependence",
    "shocks.compare": "ShockComparison compare_shocks shock_model",
    "shocks.complementarity": "complementarity_limits kimball",
    "shocks.gaps": "Gaps",
    "shocks.hazard_model": "HazardModel",
    "shocks.multi_product": "MultiProductModel",
    "shocks.response": "ShockResponse",
    "solvers.gensys": "GensysResult gensys",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("mcnk.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'mcnk' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"mcnk.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "plot"]
