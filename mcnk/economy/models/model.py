"""An economy closed by a pricing block."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from mcnk.base.errors import InputError, NoUniqueEquilibriumError, unknown_name_error, warn
from mcnk.base.numbers import checked_number
from mcnk.base.report import Printable, Report, Table
from mcnk.blocks.block import Block
from mcnk.economy.first_order.dynamics import solve_first_order, verdict_on
from mcnk.economy.hosts.closing import shaping_block, user_host
from mcnk.economy.hosts.four_equation import four_equation_host
from mcnk.economy.hosts.host import Host
from mcnk.economy.hosts.instrument import instrument_of, with_floor
from mcnk.economy.hosts.units import with_units
from mcnk.economy.hosts.user import Economy
from mcnk.economy.models.responses import Simulator
from mcnk.economy.models.solution import Solution
from mcnk.economy.planner.conditions import POLICIES, Policy
from mcnk.economy.planner.loss import Weights, discounted_loss_of
from mcnk.economy.planner.optimal_host import under_policy
from mcnk.equations.parts import with_nonlinear_parts
from mcnk.equations.pencil import Matrices, pencil_of
from mcnk.equations.rows import first_order_rows

if TYPE_CHECKING:
    from mcnk.equations.symbolic import Equations


class Model(Printable):
    """An economy closed by a pricing block.

    Parameters
    ----------
    block
        The result of ``pricing_block``.
    economy
        Your own model. By default, the four-equation New Keynesian model of Adams (2026).
    **parameters
        Changes to the economy's parameters. The four-equation model has, all per period:
        ``sigma`` 1, ``alpha`` 8, ``phi_pi`` 1.5, ``phi_y`` 0.125,
        ``rho_monetary``, ``rho_cost`` and ``rho_demand`` 0.5, ``std_monetary`` and ``std_demand`` 25 basis points a
        year, and ``std_cost`` that over the PED's slope, with any block. A ``floor`` bounds the interest rate's
        deviation from below; in your own economy, that of its ``instrument``.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> model = mcnk.Model(mcnk.pricing_block(france, "exact", "quarter"))
    >>> model.verdict, model.with_parameters(phi_pi=0.5).verdict
    ('unique', 'indeterminate')
    """

    def __init__(self, block: Block, economy: Economy | None = None, **parameters: float) -> None:
        if not isinstance(block, Block):
            raise InputError(f"a model is built on the result of pricing_block, not {type(block).__name__}.")
        if not isinstance(economy, Economy | None):
            raise InputError(
                f"economy must be an Economy, as read_economy returns, not {type(economy).__name__}."
            )
        self._economy, self._changes = economy, parameters
        self.optimal_policy: Policy | None = None
        self._given_block = block  # before it is fitted to the economy's steady state
        self.ruled_host = _host_for(block, economy, parameters)

    @cached_property
    def host(self) -> Host:
        """The equations that are solved: ``ruled_host``, with any optimal policy in place of its rule."""
        return under_policy(self.ruled_host, self.optimal_policy) if self.optimal_policy else self.ruled_host

    @property
    def policy(self) -> str:
        """How the interest rate is set: "rule", "commitment" or "discretion"."""
        return self.optimal_policy.name if self.optimal_policy else "rule"

    @property
    def block(self) -> Block:
        """The pricing block."""
        return self.ruled_host.block

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the parameters that can be changed."""
        values = pencil_of(self.ruled_host.system).parameter_values(self.ruled_host.system.parameters)
        return {name: values[name] for name in self.ruled_host.settable}

    @property
    def matrices(self) -> Matrices:
        """The first-order equations, in Sims's form."""
        return pencil_of(self.host.system).matrices(self.host.system.parameters)

    @property
    def verdict(self) -> str:
        """Whether the equilibrium is "unique", "indeterminate", "no stable solution" or "singular"."""
        return verdict_on(self.matrices)

    def with_parameters(self, /, **parameters: float) -> "Model":
        """Return a copy with other parameter values. The equations are not parsed again."""
        changed = with_checked_policy(self, self.optimal_policy)
        changed._changes = self._changes | parameters
        adds_floor = "floor" in parameters and "floor" not in self.ruled_host.settable
        if adds_floor or shaping_block(self._economy, parameters):
            changed.ruled_host = _host_for(self._given_block, self._economy, changed._changes)
        else:
            changed.ruled_host = _with_checked_parameters(self.ruled_host, parameters)
        return changed

    def with_block(self, block: Block) -> "Model":
        """Return the same economy, with the parameters that were changed, around another block."""
        # The changes are not passed to Model, where a parameter named block or economy would clash with an argument.
        under_rule = Model(block, self._economy).with_parameters(**self._changes)
        return with_checked_policy(under_rule, self.optimal_policy)

    def with_policy(
        self, policy: str, *, weight: float | None = None, loss: Weights | str | None = None
    ) -> "Model":
        """Return the same model under "commitment", under "discretion", or under its own "rule".

        The result is a model like any other. Its policy minimises a discounted loss, which is welfare by default.
        Commitment starts from no past promises, and takes a floor and the nonlinear block in full. Discretion is
        Markov-perfect and first order. Your own economy needs its ``instrument``, and a ``loss``.

        Parameters
        ----------
        weight
            The loss is inflation^2 + weight * output^2, with inflation per period.
        loss
            "welfare"; or weights by variable, by pair of variables for a product, and on "pricing_loss".

        Examples
        --------
        >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
        >>> model = mcnk.Model(mcnk.pricing_block(france, "exact", "quarter"))
        >>> path = model.with_policy("commitment").solve().irf("cost", 0.01)
        >>> print(round(path["output"][0] / path["inflation"][0], 1))  # minus the elasticity of demand
        -6.0
        """
        if policy not in POLICIES:
            raise unknown_name_error("policy", policy, POLICIES)
        if policy != "rule":
            instrument_of(self.ruled_host)  # refuses an economy with no policy rate
            criterion = discounted_loss_of(self.ruled_host, weight, loss)
            return with_checked_policy(self, Policy(policy, criterion))
        if weight is not None or loss is not None:
            raise InputError(
                "--weight and --loss say what policy minimises, so they need --policy commitment or discretion."
            )
        return with_checked_policy(self, policy=None) if self.optimal_policy else self

    def solve(self) -> Solution:
        """Return the first-order ``Solution``. Raises NoUniqueEquilibriumError unless one stable one exists."""
        return Solution(simulator_of(self))

    def symbolic(self, numeric: bool = False) -> "Equations":
        """Return all of the model's equations as a list of ``sympy.Eq``, as ``Block.symbolic`` does for the block.

        Under commitment or discretion the planner's first-order conditions stand in place of the rule. The list's
        ``shocks`` are the innovations.

        Examples
        --------
        >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
        >>> model = mcnk.Model(mcnk.pricing_block(france, "exact", "quarter"))
        >>> model.symbolic()[0]
        Eq(mc(t), alpha*y(t) + z_cost(t))
        >>> model.symbolic(numeric=True)[0]
        Eq(mc(t), 8*y(t) + z_cost(t))
        """
        from mcnk.equations.symbolic import sympy_equations

        system = self.host.system
        # The system holds a nonlinear block's first-order form. Its full equations depend on the economy's units.
        full_system = with_nonlinear_parts(with_units(system))
        # A parameter may be a formula, so work those out. The ones that the full block adds are numbers already.
        evaluated = pencil_of(system).parameter_values(system.parameters)
        values = {name: float(evaluated.get(name, value)) for name, value in full_system.parameters.items()}
        _, steady_state = first_order_rows(system)
        return sympy_equations(full_system, values, levels=steady_state, numeric=numeric)

    def _report(self) -> Report:
        host, policy = self.ruled_host, self.optimal_policy
        rows = [(name, value, host.system.meanings.get(name, "")) for name, value in self.parameters.items()]
        under = f"Under {policy.name}, with the loss {policy.loss}." if policy else ""
        return Report(host.name, [host.block.title, under, Table(("parameter", "value", ""), rows)])


def checked_model(model: Model) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"this takes a Model, and got {type(model).__name__}.")
    return model


def with_checked_policy(model: Model, policy: Policy | None) -> Model:
    """Return a copy of a model under ``policy``, whose loss is checked already. None stands for the model's rule."""
    changed = copy.copy(checked_model(model))
    vars(changed).pop("host", None)  # the cached equations of the old policy
    changed.optimal_policy = policy
    return changed


def without_floor(model: Model) -> Model:
    if not model.ruled_host.has_floor:
        return model
    changes = {name: value for name, value in model._changes.items() if name != "floor"}
    under_rule = Model(model._given_block, model._economy).with_parameters(**changes)
    return with_checked_policy(under_rule, model.optimal_policy)


def simulator_of(model: Model) -> Simulator:
    """Solve a model to first order, and return the ``Simulator`` that gives its paths as arrays, not tables."""
    host = model.host
    try:
        law = solve_first_order(pencil_of(host.system), host.system.parameters)
    except NoUniqueEquilibriumError:
        if host.planner is None:
            raise
        # The usual advice is about the rule, which is gone.
        ped_advice = " The PED's own error can cause this too, so try --block exact."
        raise NoUniqueEquilibriumError(
            f"under {host.planner.policy} there is no unique stable optimum: the verdict on the planner's equations "
            f"is '{model.verdict}'. Check that the loss holds inflation and that each persistence is below 1, or add a "
            f"small weight on the instrument.{ped_advice if host.block.kind == 'ped' else ''}"
        ) from None
    if host.planner and host.planner.lost_bound:
        warn(
            f"under {host.planner.policy} the rule's bound goes with the rule. For a path that keeps it, run "
            "`mcnk irf --policy commitment --floor X`."
        )
    return Simulator(host, law)


def check_settable(host: Host, name: str) -> None:
    """Refuse a name that is not a parameter that users may change."""
    if name not in host.settable:
        if name in host.system.parameters:
            raise InputError(f"{name} belongs to the pricing block, and follows from the calibration.")
        raise unknown_name_error("parameter", name, host.settable)
    if name in host.fixed:
        raise InputError(f"{host.fixed[name]}.")


def _host_for(block: Block, economy: Economy | None, changes: dict[str, float]) -> Host:
    host = user_host(economy, block, changes) if economy else four_equation_host(block)
    # A parameter named floor that the user's economy already has is simply set. Otherwise it becomes a bound.
    if "floor" in changes and "floor" not in host.settable:
        host = with_floor(host)
    return _with_checked_parameters(host, changes)


def _with_checked_parameters(host: Host, changes: dict[str, float]) -> Host:
    values = dict(host.system.parameters)
    for name, value in changes.items():
        check_settable(host, name)
        values[name] = checked = float(checked_number(name, value))
        if name in host.positive and checked <= 0:
            raise InputError(f"{name} is {checked:g}; it must be positive.")
        if name == "floor" and host.has_floor and checked >= 0:
            raise InputError(
                f"floor is {checked:g}; it must be negative. It is the interest rate's lowest deviation from its "
                "steady state, per period and in the model's units: where that rate is 0.01 and the bound is zero, "
                "give -0.01."
            )
        if name in host.system.shocks.values() and checked < 0:
            raise InputError(f"{name} is {checked:g}; a standard deviation cannot be negative.")
    return host._replace(system=replace(host.system, parameters=values))
