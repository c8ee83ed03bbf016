"""Four policies by one discounted criterion, and the cost of designing the rule for the wrong model."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mcnk.base import progress
from mcnk.base.errors import NoAnswerError, collect_warnings, warn
from mcnk.base.report import Printable, Report, Table, format_cell
from mcnk.blocks.choose import build_block
from mcnk.economy.hosts.instrument import instrument_of
from mcnk.economy.models.model import Model, simulator_of, with_checked_policy, without_floor
from mcnk.economy.models.responses import Simulator
from mcnk.economy.models.solution import Solution
from mcnk.economy.planner.conditions import Policy
from mcnk.economy.planner.loss import Loss, Weights, discounted_loss_of, labels_in, policy_loss
from mcnk.economy.planner.slack_bounds import check_bounds_are_slack
from mcnk.economy.studies.rules import OptimalRule, best_rule, warn_of_limits

if TYPE_CHECKING:
    import pandas as pd

LABELS = {
    "rule": "The present rule",
    "optimal_rule": "The best simple rule",
    "discretion": "Discretion",
    "commitment": "Commitment",
    "calvo_rule": "The rule that is best for Calvo",
}


@dataclass(frozen=True, repr=False, eq=False)
class PolicyComparison(Printable):
    """The result of ``compare_policies``.

    Attributes
    ----------
    losses
        By policy: "rule", "optimal_rule", "discretion", "commitment" and "calvo_rule", which is the simple rule that
        would be best under the economy's own curve or, if it has none, under Calvo. Welfare losses are lasting
        shares of consumption. None means no unique equilibrium, or one in which a bound of the model would bind.
    models
        The model under each of those policies.
    optimal_rule, calvo_rule
        The best simple rule in this model, and in its twin with that curve, which meets the same shocks.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> model = mcnk.Model(mcnk.pricing_block(france, "exact", "quarter"))
    >>> comparison = mcnk.compare_policies(model.with_parameters(alpha=2, std_cost=0.1))
    >>> comparison.losses["commitment"] < comparison.losses["discretion"]
    True
    """

    losses: Mapping[str, float | None]
    models: Mapping[str, Model]
    optimal_rule: OptimalRule | None
    calvo_rule: OptimalRule | None
    _loss: Loss
    _simulators: Mapping[str, Simulator]

    @property
    def cost_of_calvo(self) -> float | None:
        """What is lost, beside the best simple rule, by a rule designed for the old curve. In the loss's units.

        It is None if either rule has no loss, or if the same limits stop both searches, so that the rules must agree.
        """
        under_calvo_rule, under_best_rule = self.losses.get("calvo_rule"), self.losses["optimal_rule"]
        if under_calvo_rule is None or under_best_rule is None or self._shared_limits():
            return None
        return max(under_calvo_rule - under_best_rule, 0.0)  # less only by the search's tolerance

    def responses(
        self, shock: str, size: float | None = None, horizon: int = 24
    ) -> dict[str, "pd.DataFrame"]:
        """Return ``Solution.irf`` under each policy that has an equilibrium, by the keys of ``losses``."""
        solvable = [name for name, loss in self.losses.items() if loss is not None]
        return {name: Solution(self._simulators[name]).irf(shock, size, horizon) for name in solvable}

    def _report(self) -> Report:
        model, criterion, lowest = self.models["rule"], self._loss, self.losses["commitment"]
        rules = {"optimal_rule": self.optimal_rule, "calvo_rule": self.calvo_rule}
        # Welfare is a share of consumption, so show it in per cent too.
        scales = {"loss": 1, "% of consumption": 100} if criterion.welfare else {"loss": 1}
        labels, rows = _labels_for(model), []
        for name, loss in self.losses.items():
            figures = [None if loss is None else scale * loss for scale in scales.values()]
            times_commitment = loss / lowest if loss is not None and lowest else None
            rows.append((labels[name], *figures, times_commitment, _describe_coefficients(rules.get(name))))
        parts: list[Table | str] = [
            model.block.title,
            Table(("policy", *scales, "times commitment's", ""), rows),
            f"The loss is {criterion}, discounted at {model.host.firms.beta:.6g} a period, along the response to one "
            "standard deviation of each shock, and added over the shocks. Commitment starts from no past promises.",
            self._note_on_rules(),
        ]
        return Report(f"{model.host.name}: policies compared", parts)

    def _note_on_rules(self) -> str:
        best, cost, limits = self.optimal_rule, self.cost_of_calvo, " and ".join(self._shared_limits())
        if best is None:
            return "For the best simple rule, name its coefficients with --free, and give their --bounds."
        if limits:
            return (
                f"There is no cost of the wrong model to give: both searches ended with {limits}, so the two rules "
                "agree whatever the models' difference."
            )
        if cost is None or self.calvo_rule is None:
            return ""
        size = f"{100 * cost:.3g}% of consumption" if self._loss.welfare else f"{cost:.3g}"
        is_calvo = _baseline_kind(self.models["rule"]) == "calvo"
        baseline = "Calvo" if is_calvo else "the model's own curve"
        note = f"The wrong model costs {size}: that is the rule designed for {baseline}, against the best simple rule."
        if is_calvo:
            note += " Calvo has the sample's frequency of price changes, and meets the same shocks."
        if best.at_bound or self.calvo_rule.at_bound:
            note += " A search ended at a limit, so this cost holds only for these --bounds."
        return note

    def _shared_limits(self) -> list[str]:
        """Return the limits that stop both searches for a rule, if they leave no coefficient free to differ."""
        best, for_calvo = self.optimal_rule, self.calvo_rule
        if best is None or for_calvo is None:
            return []
        shared = [limit for limit in best.limits if limit in for_calvo.limits]
        return shared if len(shared) >= len(best.coefficients) else []


def compare_policies(
    model: Model,
    free: str | Sequence[str] | None = None,
    *,
    weight: float | None = None,
    loss: Weights | str | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
) -> PolicyComparison:
    """Compare the present rule, the best simple rule, discretion and commitment, and the rule that Calvo would advise.

    Each loss is the discounted sum along the response to one standard deviation of each shock, added over the
    shocks. It is first order, so a policy has no loss if the shocks would take it to a floor, or any other max or
    min. Your own economy needs its ``instrument``.

    Parameters
    ----------
    free, bounds
        The simple rule's coefficients, as in ``optimal_rule``; phi_pi by default, if the model has it.
    weight, loss
        As in ``Model.with_policy``. The default is welfare.

    Returns
    -------
    A ``PolicyComparison``. Its ``cost_of_calvo`` is the cost of the wrong model.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> model = mcnk.Model(mcnk.pricing_block(france, "exact", "quarter"))
    >>> comparison = mcnk.compare_policies(model.with_parameters(alpha=2, std_cost=0.1))
    >>> sorted(comparison.losses, key=comparison.losses.get)[0]
    'commitment'
    """
    under_rule = with_checked_policy(model, policy=None)  # None stands for the model's own rule
    model = without_floor(under_rule)
    instrument_of(model.host)  # refuses an economy with no policy rate
    criterion = discounted_loss_of(model.host, weight, loss)
    if not model.matrices.stds.any():
        raise NoAnswerError("every shock has a standard deviation of 0, so all policies are equally good.")
    models = {"rule": model}
    for name in ("discretion", "commitment"):
        models[name] = with_checked_policy(model, Policy(name, criterion))
    labels, simulators = _labels_for(model), {}

    def loss_under(name: str) -> float:
        label = labels[name][0].lower() + labels[name][1:]
        with progress.stage(label):
            simulators[name] = simulator = simulator_of(models[name])
            check_bounds_are_slack(under_rule.host, simulator.host, simulator.law, policy=label)
            return policy_loss(criterion, simulator.host, simulator.host.system.parameters, simulator.law)

    # An error here is not caught, unlike those below: if commitment has no optimum, no policy has.
    losses = {"commitment": loss_under("commitment")}

    optimal_rule = calvo_rule = None
    if free is not None or bounds or "phi_pi" in model.host.settable:
        with progress.stage("searching for the best simple rule"):
            optimal_rule = best_rule(model, "phi_pi" if free is None else free, criterion, bounds)
        warn_of_limits(optimal_rule)
        models["optimal_rule"] = optimal_rule.model
        calvo_rule = _best_for_calvo(model, optimal_rule, criterion)
        if calvo_rule:
            models["calvo_rule"] = model.with_parameters(**calvo_rule.coefficients)
    models = {name: models[name] for name in LABELS if name in models}  # in the table's order
    for name in [name for name in models if name != "commitment"]:
        try:
            losses[name] = loss_under(name)
        except NoAnswerError as error:
            warn(f"{labels[name]} has no loss here: {error}")
    # Where policy can offset every shock, only rounding is left. A loss is quadratic, so this cut is at responses of
    # about 1e-10 of the largest.
    rounding = 1e-20 * max(losses.values())
    losses = {name: value if value > rounding else 0.0 for name, value in losses.items()}
    # The best simple rule is listed even if it was not searched for.
    listed = {name: losses.get(name) for name in LABELS if name in models or name == "optimal_rule"}
    return PolicyComparison(listed, models, optimal_rule, calvo_rule, criterion, simulators)


def _describe_coefficients(rule: OptimalRule | None) -> str:
    if rule is None:
        return ""
    values = ", ".join(f"{name} = {format_cell(value)}" for name, value in rule.coefficients.items())
    return f"{values} (at a limit)" if rule.at_bound else values


def _baseline_kind(model: Model) -> str:
    return "host" if model._economy and model._economy.has_own_curve else "calvo"


def _labels_for(model: Model) -> dict[str, str]:
    if _baseline_kind(model) == "host":
        return LABELS | {"calvo_rule": "The rule that is best for the model's own curve"}
    return LABELS


def _best_for_calvo(model: Model, best: OptimalRule, criterion: Loss) -> OptimalRule | None:
    """Return the rule that would be best under the baseline's curve, in the bounds of ``best``, if there is one."""
    kind = _baseline_kind(model)
    if model.block.kind == kind:
        return None
    # The twin's warnings are collected only to drop them: they are not about the user's model.
    with suppress(NoAnswerError), collect_warnings(), progress.stage(f"searching under the {kind} block"):
        twin = model.with_block(build_block(model.block.calibration, kind, model.block.period))
        if all(label in twin.host.outputs for label in labels_in(criterion.weights)):
            return best_rule(twin, free=list(best.coefficients), criterion=criterion, bounds=best.bounds)
    return None
