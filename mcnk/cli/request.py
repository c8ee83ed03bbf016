"""Build the chain of objects that a command's options describe.

The chain is: input file, calibration, pricing block, model. The block is the price-setting equations, of a kind such as
"ped" (the one-eigenfunction approximation) or "calvo". A host is the economy that the block is put into.
"""

import contextlib
import sys
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mcnk
from mcnk.base.errors import InputError, NoAnswerError, collect_warnings
from mcnk.cli.given import Options, first_flag
from mcnk.cli.lists import split_commas
from mcnk.files.text import host_file, shipped_instead

if TYPE_CHECKING:
    from mcnk import Block, Calibration, Economy, Model, SectorCalibration, Uncertainty
    from mcnk.economy.models.responses import Simulator
    from mcnk.tables.series.scenario import Scenario


@dataclass
class Request:
    """One command's options, from which the chain of objects is built. ``notes`` gathers what to mention."""

    options: Options
    command: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def period(self) -> str:
        """The model's period."""
        return self.economy.period if self.economy else self.options.period or "month"

    @cached_property
    def economy(self) -> "Economy | None":
        """The user's own economy, read from --economy; or None for the built-in four-equation model."""
        # The options that say where the block joins the user's model.
        ties = self.options.as_keywords(
            "inflation", "marginal_cost", "theta", "equation", "units", "instrument", "rule"
        )
        if self.options.economy is not None:
            from mcnk.economy.hosts.user import layout_of

            economy = mcnk.read_economy(self.options.economy, **ties, **self.options.as_keywords("period"))
            self.note_host(self.options.economy)
            self.notes += layout_of(economy).notes
            return economy
        if ties.get("instrument") in ("r", "interest_rate"):  # the four-equation model's own
            del ties["instrument"]
        if ties and not self.options.block_only:
            raise InputError(
                f"{first_flag(ties)} ties the block to your model, so it needs --economy or --block-only."
            )
        return None

    @property
    def parameter_changes(self) -> dict[str, Any]:
        """The parameter values of --set by name, and --floor, the interest rate's lower bound, if it is given."""
        if self.options.floor is not None and self.economy:
            from mcnk.economy.hosts.user import layout_of

            if "floor" in layout_of(self.economy).system.names:
                raise InputError(
                    "the model has a floor of its own, by that name. Change it with --set floor=X."
                )
        return self.options.settings | self.options.as_keywords("floor")

    @property
    def loss_options(self) -> dict[str, Any]:
        """The arguments ``weight`` and ``loss`` that --weight and --loss describe."""
        return {"weight": self.options.weight, "loss": self.options.loss}

    @property
    def is_optimal(self) -> bool:
        """Whether --policy asks for commitment or discretion."""
        return self.options.policy not in (None, "rule")

    @property
    def policy(self) -> dict[str, Any]:
        """The arguments ``policy`` and ``policy_options``, for a function that builds its own models."""
        return {"policy": self.options.policy, "policy_options": self.loss_options} if self.is_optimal else {}

    @property
    def block_options(self) -> dict[str, Any]:
        """The options that belong to one kind of block."""
        return self.options.as_keywords("index", "order", "tolerance", "nodes")

    def refuse_together(self, option: str, others: tuple[str, ...]) -> None:
        """Refuse options that have no meaning beside another."""
        idle = self.options.as_keywords(*others)
        if idle and self.options.as_keywords(option):
            raise InputError(f"--{option} and {first_flag(idle)} do not go together. Keep one.")

    def shock(self, model: "Simulator") -> str:
        """Return the shock that was named, or else the first that has a size and an effect."""
        active = [name for name, std in model.shocks.items() if std > 0 and not model.host.is_silent(name)]
        return self.options.shock or [*active, *model.shocks][0]

    def scenario(self, path: str, model: "Simulator") -> dict[str, Any]:
        """Read the table of innovations."""
        return self.dated_scenario(path, model).innovations

    def dated_scenario(self, path: str, model: "Simulator") -> "Scenario":
        """Read the table of innovations, with its dates."""
        from mcnk.economy.models.responses import MAX_SCENARIO
        from mcnk.tables.series.scenario import read_scenario

        names = dict.fromkeys([*model.host.shocks, *model.host.shocks.values()])
        return read_scenario(path, names, self.period, MAX_SCENARIO)

    def input_path(self) -> str:
        """Return the moments or parameters file, noting if it is a shipped one."""
        paths = self.options.as_keywords("moments", "parameters")
        if len(paths) != 1:
            raise InputError("give one of --moments FILE and --parameters FILE. Try --moments french.yaml.")
        (path,) = paths.values()
        shipped = shipped_instead(path)
        if shipped:
            self.notes.append(
                f"There is no {path} here, so this uses calibration/{shipped.name}, shipped with mcnk."
            )
        return str(path)

    def note_host(self, path: str) -> None:
        """Say so if a model's name stands for an example host."""
        if host_file(path) != Path(path):
            self.notes.append(f"There is no {path} here, so this uses the example host shipped with mcnk.")

    def source(self) -> Any:
        """Read the moments or the parameters."""
        path = self.input_path()
        return mcnk.read_moments(path) if self.options.moments is not None else mcnk.read_parameters(path)

    @cached_property
    def calibration(self) -> "Calibration | SectorCalibration":
        """The menu-cost model of --moments or --parameters, moved to any trend inflation in --at-inflation."""
        source = self.source()
        if not isinstance(source, mcnk.Moments | mcnk.Parameters | mcnk.Sectors):
            raise InputError(
                "a band or a hazard serves only `mcnk shock`. A Phillips curve needs zeta and menu_cost."
            )
        calibration = mcnk.calibrate(source, **self.options.as_keywords("model", "solution"))
        return (
            calibration
            if self.options.at_inflation is None
            else calibration.at_inflation(self.options.at_inflation)
        )

    def calibrations(self) -> "list[Calibration | SectorCalibration]":
        """Calibrate to each file of a repeated --moments or --parameters. Giving both, or neither, is refused."""
        own = self.options
        if bool(own.moments_each) == bool(own.parameters_each):
            self.input_path()
        each = [replace(own, moments=path) for path in own.moments_each]
        each += [replace(own, parameters=path) for path in own.parameters_each]
        return [Request(options, self.command, self.notes).calibration for options in each]

    def block(self) -> "Block":
        """Build the calibration's pricing block, of the kind that --block names, and keep its notes."""
        block = mcnk.pricing_block(
            self.calibration,
            self.options.block or "ped",
            self.period,
            **self.block_options,
        )
        if self.options.economy is None:  # a user's economy builds it again, and gives its notes then
            self.notes += block.notes
        return block

    def block_kinds(self) -> list[str]:
        """Return the kinds of block, for a command that takes several."""
        return list(dict.fromkeys(split_commas(",".join(self.options.block_each).lower()))) or ["ped"]

    def uncertainty(self) -> "Uncertainty | None":
        """Return intervals for the calibration and its block, from draws of the moments within their standard errors.

        Return None with --draws 0, or if there are no standard errors and no option asks for intervals.
        """
        from mcnk.calibration.result import weighted_sectors

        given = self.options.as_keywords("draws", "level", "seed")
        measured = any(s.targets and s.targets.standard_errors for _, s in weighted_sectors(self.calibration))
        if self.options.draws == 0 or not (measured or given):
            return None
        return mcnk.uncertainty(
            self.calibration,
            self.options.block or "ped",
            self.period,
            block_options=self.block_options,
            progress=sys.stderr.isatty(),
            **given,
        )

    def note_blocks(self, kinds: list[str]) -> None:
        """Add notes on what these kinds of block approximate, for a command that does not call ``block``."""
        if "ped" in kinds and "exact" not in kinds:
            with collect_warnings():  # the command has given them
                block = mcnk.pricing_block(
                    self.calibration, "ped", self.period, **self.options.as_keywords("index")
                )
            self.notes += block.notes
        self.note_nonlinear(kinds)

    def note_nonlinear(self, kinds: list[str]) -> None:
        """Say that the nonlinear block is taken to first order."""
        from mcnk.blocks.nonlinear import FIRST_ORDER

        if "nonlinear" in kinds:
            self.notes.append(FIRST_ORDER)

    def model(self) -> "Model":
        """Return the economy with the pricing block in it, with the values of --set and under --policy."""
        from mcnk.blocks.nonlinear import FIRST_ORDER
        from mcnk.economy.models.model import host_of

        model = mcnk.Model(self.block(), self.economy).with_parameters(**self.parameter_changes)
        if self.is_optimal:
            model = model.with_policy(str(self.options.policy), **self.loss_options)
        host = host_of(model)
        self.notes += [*host.notes, *model.block.notes]
        if host.planner and host.planner.is_first_order:
            self.notes = [note for note in self.notes if note != FIRST_ORDER]
        if model.block.kind == "calvo" and host_of(model).default_cost_shock and self._meets_cost_shock():
            self._note_cost_shock(model)
        return model

    def _meets_cost_shock(self) -> bool:
        """Say whether the answer depends on the cost shock's standard deviation."""
        if self.options.as_keywords("size", "sizes", "scenario"):
            return False
        default = "cost" if self.is_optimal else "monetary"
        return (self.options.shock or default) in ("cost", "e_cost") or self.command != "irf"

    def _note_cost_shock(self, calvo: "Model") -> None:
        """Add a note if the default cost shock has another size in this Calvo model than under the PED."""
        from mcnk.blocks.choose import build_block
        from mcnk.economy.models.model import unequal_cost_shocks

        with contextlib.suppress(NoAnswerError), collect_warnings():
            unequal = unequal_cost_shocks(
                [calvo, mcnk.Model(build_block(self.calibration, "ped", self.period))]
            )
            if unequal:
                self.notes.append(f"If you compare this with another block: {unequal}")
