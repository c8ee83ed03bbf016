"""Build the chain of objects that a command's options describe: input file, calibration, block, model."""

import sys
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mcnk
from mcnk.base.errors import InputError, collect_warnings, unknown_name_error, warn
from mcnk.cli.given import Options
from mcnk.files.text import host_file, shipped_moments_file

if TYPE_CHECKING:
    from mcnk import Block, Calibration, Economy, Model, Uncertainty
    from mcnk.calibration.result import AnyCalibration
    from mcnk.economy.models.responses import Simulator
    from mcnk.tables.series.scenario import Scenario

ONE_INPUT = "give one of --moments FILE and --parameters FILE. Try --moments french.yaml."
_TYING_OPTIONS = ("inflation", "marginal_cost", "theta", "equation", "units", "instrument", "rule")


@dataclass
class Request:
    """One command's options. ``notes`` gathers what to mention beside the answer."""

    options: Options
    command: str = ""
    notes: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)  # further keys of the JSON object

    @property
    def period(self) -> str:
        return self.economy.period if self.economy else self.options.period or "month"

    @cached_property
    def economy(self) -> "Economy | None":
        """That of --economy, or None for the four-equation model."""
        given = self.options
        if given.economy is not None:
            keywords = given.given_as_keywords(*_TYING_OPTIONS, "period", "force")
            keywords |= {"swap": not given.keeps_own_curve, "at_starts": self.command == "estimate"}
            economy = mcnk.read_economy(given.economy, **keywords)
            self.note_host(given.economy)
            self.notes += [*economy.layout.notes, *economy.layout.notes_on_swap]
            return economy
        if given.instrument in ("r", "interest_rate"):  # the four-equation model's own
            given = replace(given, instrument=None)
        if not given.block_only:  # which exports the block for a model that is not read here
            message = "{} ties the block to your model, so it needs --economy or --block-only."
            given.refuse(message, *_TYING_OPTIONS)
        return None

    @property
    def parameter_changes(self) -> dict[str, Any]:
        """The values of --set by name, with that of --floor."""
        if self.options.floor is not None and self.economy and "floor" in self.economy.layout.system.names:
            raise InputError("the model has a floor of its own, by that name. Change it with --set floor=X.")
        return self.options.settings | self.options.given_as_keywords("floor")

    def note_host(self, path: str) -> None:
        if host_file(path) != Path(path):
            self.notes.append(f"There is no {path} here, so this uses the example host shipped with mcnk.")

    def read_input(self) -> Any:
        """Read the moments or the parameters, noting if the file is a shipped one."""
        paths = self.options.given_as_keywords("moments", "parameters")
        if len(paths) != 1:
            raise InputError(ONE_INPUT)
        (path,) = paths.values()
        if shipped := shipped_moments_file(path):
            self.notes.append(
                f"There is no {path} here, so this uses calibration/{shipped.name}, shipped with mcnk."
            )
        return mcnk.read_moments(path) if self.options.moments is not None else mcnk.read_parameters(path)

    @cached_property
    def calibration(self) -> "AnyCalibration":
        """The menu-cost model of --moments or --parameters, after any --at-inflation and --match."""
        given = self.options
        if given.keeps_own_curve and not given.given_as_keywords("moments", "parameters"):
            # The model's own curve needs no price data. These firms only lend a loss their elasticity and discounting.
            return mcnk.calibrate(mcnk.Parameters(zeta=1, nu=None, menu_cost=None, trend_inflation=0))
        calibration = self._given_calibration()
        if not given.match or self.command == "swap":  # which matches by itself
            return calibration
        from mcnk.blocks.choose import options_by_kind

        kind = next((kind for kind in given.block_kinds if kind != "host"), "host")
        economy: Any = self.economy  # if there is none, match says so
        options = options_by_kind(calibration, given.block_kinds, given.block_options)[kind]
        matched = mcnk.match(calibration, economy, kind, parameters=given.settings, block_options=options)
        self.notes += matched._sentences()
        self.facts |= matched._facts()
        return matched.calibration

    @cached_property
    def firms_that_fit(self) -> "list[Calibration]":
        """The calibration, and other kinds of firm with its moments; or none, if it has sectors or no rivals."""
        from mcnk.calibration.firm_range import firms_that_fit, has_rivals

        fit = self.calibration
        return firms_that_fit(fit) if isinstance(fit, mcnk.Calibration) and has_rivals(fit) else []

    def _given_calibration(self) -> "AnyCalibration":
        from mcnk.pricing.model import FirmParameters

        source = self.read_input()
        # A parameters file may instead state the firms' policy outright, as a band of inaction or a hazard.
        if not isinstance(source, mcnk.Moments | FirmParameters | mcnk.Sectors):
            raise InputError(
                "a band or a hazard serves only `mcnk shock`. A Phillips curve needs zeta and menu_cost."
            )
        calibration = mcnk.calibrate(source, **self.options.given_as_keywords("model", "solution"))
        if self.options.at_inflation is not None:
            from mcnk.calibration.adjust import at_chosen_inflation

            calibration = at_chosen_inflation(calibration, self.options.at_inflation)
        if not (self.options.economy or self.options.host_file):  # which may have a trend of its own
            self.notes += calibration.firms.trend_notes
        return calibration

    def block(self) -> "Block":
        from mcnk.blocks.choose import build_block

        kind, block_options = self.options.block_kind, self.options.block_options
        if self.economy:  # which builds it again, and gives its notes and a PED's error then
            return build_block(self.calibration, kind, self.period, **block_options)
        block = mcnk.pricing_block(self.calibration, kind, self.period, **block_options)
        self.notes += block.notes
        return block

    def kinds_beside(self) -> list[str]:
        """Return the other kinds of block to draw: those of --beside, or else the model's own curve."""
        from mcnk.blocks.choose import KINDS

        if self.options.beside is None:
            has_baseline = self.options.plot and self.economy and self.economy.has_own_curve
            return ["host"] if has_baseline and not self.options.keeps_own_curve else []
        kinds = list(dict.fromkeys(kind.lower() for kind in self.options.beside if kind.lower() != "none"))
        if kinds and not self.options.plot:
            raise InputError("--beside adds to a picture, so it needs --plot FILE.")
        for kind in kinds:
            if kind not in KINDS:
                raise unknown_name_error("block in --beside", kind, KINDS)
        return [kind for kind in kinds if kind != self.options.block_kind]

    def uncertainty(self, kind: str) -> "Uncertainty | None":
        """Return intervals for the calibration and a block, from draws of the moments within their standard errors.

        Return None with --draws 0, or if there are no standard errors and no option asks for intervals.
        """
        keywords = self.options.given_as_keywords("draws", "level", "seed")
        sectors = self.calibration.sectors.values()
        has_standard_errors = any(sector.targets and sector.targets.standard_errors for sector in sectors)
        if self.options.draws == 0 or not (has_standard_errors or keywords):
            return None
        keywords |= {"block_options": self.options.block_options, "progress": sys.stderr.isatty()}
        return mcnk.uncertainty(self.calibration, kind, self.period, **keywords)

    def note_blocks(self, kinds: list[str]) -> None:
        """Add notes on what these kinds of block approximate, for a command that does not call ``block``."""
        if "ped" in kinds and "exact" not in kinds:  # beside the exact block, the PED's error is plain to see
            index = self.options.given_as_keywords("index")
            with collect_warnings():  # and drop them, since the command has already given them
                self.notes += mcnk.pricing_block(self.calibration, "ped", self.period, **index).notes
        self.note_nonlinear(kinds)

    def note_nonlinear(self, kinds: list[str]) -> None:
        from mcnk.pricing.model import FIRST_ORDER_NOTE

        if "nonlinear" in kinds:
            self.notes.append(FIRST_ORDER_NOTE)

    def model(self) -> "Model":
        """Return the economy with the pricing block in it, with the values of --set and under --policy."""
        from mcnk.pricing.model import FIRST_ORDER_NOTE

        model = mcnk.Model(self.block(), self.economy).with_parameters(**self.parameter_changes)
        if self.options.is_optimal:
            model = model.with_policy(str(self.options.policy), **self.options.loss_options)
        self.notes += [*model.host.notes, *model.block.notes]
        if self.economy and self.options.block_kind == "ped":
            from mcnk.economy.studies.pricing import ped_error_in

            error = ped_error_in(model)
            self.notes.append(error.note)
            if error.is_large:
                warn(error.warning)
        # This optimal policy takes the nonlinear block to first order, so drop the note on what uses it in full.
        if model.host.planner and model.host.planner.is_first_order:
            self.notes = [note for note in self.notes if note != FIRST_ORDER_NOTE]
        return model

    def shock_name(self, simulator: "Simulator") -> str:
        """Return --shock; or else the first shock that has a size and an effect, or failing that the first of all."""
        # A silent shock entered only the rule, which optimal policy replaced.
        stds = simulator.shocks
        active = [name for name in stds if stds[name] > 0 and not simulator.host.is_silent(name)]
        return self.options.shock or (active or list(stds))[0]

    def scenario(self, simulator: "Simulator") -> "Scenario | None":
        from mcnk.economy.models.responses import MAX_SCENARIO

        if self.options.scenario is None:
            return None
        from mcnk.tables.series.scenario import read_scenario  # only here, since it loads pandas

        # A column may have a shock's label, such as cost, or its name in the equations, such as e_cost.
        names = dict.fromkeys([*simulator.host.shocks, *simulator.host.shocks.values()])
        return read_scenario(self.options.scenario, names, self.period, MAX_SCENARIO, self.options.encoding)
