"""Read and write moments files (statistics of price changes) and parameters files (the pricing model's)."""

import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import yaml

from mcnk.base.errors import InputError, errors_located_at, for_message, warn
from mcnk.base.numbers import Percentage, checked_in_range, checked_number, spells_infinity
from mcnk.calibration.inputs import Moments
from mcnk.calibration.sectors import Sectors, inputs_by_sector
from mcnk.files import keys, writing
from mcnk.files.keyed import checked_table, read_keyed
from mcnk.files.text import PathLike, shipped_folder, shipped_moments_file
from mcnk.pricing.calvo_plus.parameters import Parameters
from mcnk.pricing.hazard.parameters import RandomMenuCosts
from mcnk.pricing.model import FirmParameters
from mcnk.pricing.settings import SHARED_SETTINGS

if TYPE_CHECKING:
    from mcnk.pricing.hazard.model import HazardModel

FORMAT = 3
_KINDS = ("shape", "products")  # each selects a kind of firm
_COMMON_KEYS = ("frequency_per", "second_regime", "free_share", *_KINDS, *SHARED_SETTINGS)  # to all sectors
_UNCLEAR_INFLATION = 0.5  # from here on, a bare number may well be meant in per cent


def read_moments(path: PathLike) -> Moments | Sectors[Moments]:
    """Read a moments file in YAML, JSON or TOML. One that lists sectors gives ``Sectors``.

    A bare name that is no file in the current folder, such as "french.yaml", finds the shipped file.

    Returns
    -------
    ``Moments``, with the frequency per ``frequency_per``, inflation per year, and percentages as fractions.

    Examples
    --------
    >>> moments = mcnk.read_moments("french.yaml")
    >>> round(moments.yearly_frequency, 2), moments.std
    (1.26, 0.0759)
    """
    with errors_located_at(os.fspath(path)):
        content = _read_content(path)
        if "parameters" in content:
            raise InputError("it is a parameters file. Give it as --parameters, or to read_parameters.")
        if "pairs" in content and "changes" in content:
            # It is the output of `mcnk moments --json`, which reports more than the moments.
            for key in (*keys.COUNTED_KEYS, "by_period", "notes", "warnings"):
                content.pop(key, None)
            sectors = content.get("sectors")
            for table in sectors if isinstance(sectors, list) else [content]:
                _mark_high_inflation(table)
        if "sectors" not in content:
            return _moments_from_table(content)
        checked_table(content, "the file", allowed=("name", "sectors", *_COMMON_KEYS))
        shared = {key: value for key, value in content.items() if key in _COMMON_KEYS}
        return _sectors_from(content, lambda table: _moments_from_table(_with_shared_defaults(shared, table)))


def read_parameters(path: PathLike) -> "FirmParameters | Sectors[Any] | HazardModel":
    """Read a parameters file, such as ``write_parameters`` and ``mcnk calibrate -o`` write.

    One with a finite ``shape`` gives ``RandomMenuCosts``, and one with ``products`` gives ``ManyProducts``.
    One with a ``band`` or a ``hazard`` gives a ``HazardModel``, for ``shock``.

    Returns
    -------
    ``Parameters``, with time in years and rates as fractions, or ``Sectors`` of them if the file lists sectors.

    Examples
    --------
    >>> mcnk.write_parameters(mcnk.Parameters(1.1, 0.0034, 0.13, trend_inflation="2%"), "stored.yaml")
    >>> mcnk.read_parameters("stored.yaml").trend_inflation
    0.02
    """
    with errors_located_at(os.fspath(path)):
        content = _read_content(path)
        if "sectors" not in content:
            return _parameters_from_table(content)
        checked_table(content, "the file", allowed=("name", "sectors", *keys.REPORTED_KEYS))
        return _sectors_from(content, _parameters_from_table)


def write_parameters(parameters: FirmParameters | Sectors[Any], path: PathLike) -> None:
    """Store parameters at full precision, in YAML or JSON by the file's ending. Returns nothing.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> mcnk.write_parameters(france.parameters, "france_parameters.yaml")
    >>> mcnk.read_parameters("france_parameters.yaml") == france.parameters
    True
    """

    def table_of(firm: FirmParameters) -> dict[str, Any]:
        if foreign := [key for key in firm.meanings if key not in keys.PARAMETER_KEYS]:
            raise InputError(
                f"a parameters file cannot hold the {' and '.join(foreign)} of a {firm.model} model."
            )
        return {"parameters": keys.parameter_table(firm)}

    _write_file(parameters, path, FirmParameters, table_of)


def write_moments(moments: Moments | Sectors[Moments], path: PathLike) -> None:
    """Store moments at full precision, in YAML or JSON by the file's ending. Returns nothing.

    Examples
    --------
    >>> mcnk.write_moments(mcnk.Moments(0.105, frequency_per="month"), "moments.yaml")
    >>> round(mcnk.read_moments("moments.yaml").yearly_frequency, 2)
    1.26
    """
    _write_file(moments, path, Moments, lambda member: _mark_high_inflation(keys.moment_table(member)))


def _mark_high_inflation(table: Any) -> Any:
    inflation = table.get("trend_inflation") if isinstance(table, dict) else None
    if isinstance(inflation, float) and abs(inflation) >= _UNCLEAR_INFLATION:
        table["trend_inflation"] = Percentage(inflation)
    return table


def _read_content(path: PathLike) -> dict[str, Any]:
    shipped = shipped_moments_file(path)
    if shipped is None and not os.path.lexists(path):  # a broken link is left for the reader to report
        names = ", ".join(sorted(file.name for file in shipped_folder().glob("*.yaml")))
        raise InputError(f"there is no such file. The files that come with mcnk are {names}.")
    content = read_keyed(shipped or path)
    version = content.pop("format", FORMAT)
    if checked_number("format", version) not in range(1, FORMAT + 1):
        raise InputError(
            f"its format is {for_message(version)}, and this mcnk reads up to format {FORMAT}. Upgrade mcnk."
        )
    return content


def _with_shared_defaults(shared: dict[str, Any], sector: dict[str, Any]) -> dict[str, Any]:
    """Give a sector the file's ``shared`` keys as defaults. ``free_share`` applies only with a second regime,
    and a shared kind of firm only to a menu-cost sector that names none."""
    is_calvo = not {"std", "mean_absolute", "second_regime"} & (shared | sector).keys()
    if is_calvo or sector.keys() & _KINDS:
        shared = {key: value for key, value in shared.items() if key not in _KINDS}
    table = shared | sector
    if isinstance(shared.get("second_regime"), dict) and isinstance(sector.get("second_regime"), dict):
        table["second_regime"] = shared["second_regime"] | sector["second_regime"]
    if "second_regime" not in table and "free_share" not in sector:
        table.pop("free_share", None)
    return table


def _moments_from_table(content: dict[str, Any]) -> Moments:
    table = checked_table(content, "it", allowed=keys.MOMENT_KEYS, required=["frequency"])
    if "excess_kurtosis" in table:
        if "kurtosis" in table:
            raise InputError("both kurtosis and excess_kurtosis are given. Keep one.")
        # Excess kurtosis is measured from the normal law's 3, and no law has a kurtosis below 1.
        excess = checked_in_range("excess_kurtosis", table.pop("excess_kurtosis"), low=-2, high=1e30)
        table["kurtosis"] = 3 + excess
    # A bare 0.8 may well mean 0.8%. Past 1, Moments refuses it. Text such as "80%" is read as a ``Percentage``.
    inflation = checked_number("trend_inflation", table.get("trend_inflation") or 0)
    if _UNCLEAR_INFLATION <= abs(inflation) <= 1 and not isinstance(inflation, Percentage):
        advice = "Check its units, or write it with a per cent sign."  # no error: stored files must open
        warn(f"trend_inflation is {inflation:g}, read as {inflation:.0%} a year. {advice}")
    return Moments(name=table.pop("name", None) or "", **table)


def _parameters_from_table(content: dict[str, Any]) -> "FirmParameters | HazardModel":
    if "frequency" in content:
        raise InputError("it is a moments file. Give it as --moments, or to read_moments.")
    if "zeta" in content:
        raise InputError("the parameters must stand in a table: indent them under a line 'parameters:'.")
    checked_table(content, "it", allowed=("name", "parameters", *keys.REPORTED_KEYS), required=["parameters"])
    table = checked_table(content["parameters"], "parameters", (*keys.PARAMETER_KEYS, "band", "hazard"))
    if "shape" in table and (table["shape"] is None or spells_infinity(table["shape"])):
        del table["shape"]  # Calvo-plus
    name = content.get("name") or ""
    kind = next((key for key in _KINDS if key in table), None)
    firm: type[FirmParameters] = RandomMenuCosts if kind == "shape" else Parameters
    if kind == "products":
        from mcnk.pricing.multi_product.firm import ManyProducts

        firm = ManyProducts
    if not kind and ("band" in table or "hazard" in table):
        from mcnk.files.hazards import hazard_model  # loads far more than a calibration needs

        return hazard_model(table, name)
    if foreign := [key for key in table if key not in (*firm.meanings, *SHARED_SETTINGS)]:
        raise InputError(f"a firm with {kind} has no {' and no '.join(foreign)}. Delete one or the other.")
    required = [key for key in (*firm.meanings, "trend_inflation") if key != "noise"]
    checked_table(table, "parameters", keys.PARAMETER_KEYS, required)
    if not kind and spells_infinity(table["menu_cost"]):
        table["menu_cost"] = None  # which means Calvo
    return firm(**table | {"name": name})


def _sectors_from(content: dict[str, Any], read_sector: Callable[[dict[str, Any]], Any]) -> Sectors[Any]:
    entries = content["sectors"]
    if isinstance(entries, dict) and all(isinstance(table, dict) for table in entries.values()):
        entries = [{"name": name} | table for name, table in entries.items()]
    if not isinstance(entries, list) or not all(isinstance(table, dict) for table in entries):
        raise InputError("sectors must be a list, where each entry has a name, a weight and its own figures.")
    members, weights = {}, {}
    for position, table in enumerate(entries, start=1):
        name = str(table.get("name") or position)
        with errors_located_at(f"sector {name}"):
            if name in members:
                raise InputError("it is listed twice.")
            if "weight" not in table:
                raise InputError(f"it has no weight. Its keys are {', '.join(table)}.")
            weights[name] = table.pop("weight")
            members[name] = read_sector(table | {"name": name})
    return Sectors(members, weights, content.get("name") or "")


def _write_file(source: Any, path: PathLike, kind: type, table_of: Callable[[Any], dict[str, Any]]) -> None:
    members = inputs_by_sector(source)
    for member in members.values():
        if not isinstance(member, kind):
            raise InputError(f"this writes {kind.__name__}, and got {type(member).__name__}.")
    content = {"format": FORMAT, "name": source.name}
    if isinstance(source, Sectors):
        content["sectors"] = [
            {"name": name, "weight": source.weights[name]} | table_of(member)
            for name, member in members.items()
        ]
    else:
        content |= table_of(source)

    content = writing.with_values_converted(content, _storable)
    if writing.checked_ending(path, writing.STORED_ENDINGS) == ".json":
        writing.write_atomically(path, writing.json_text(content))
    else:
        writing.write_atomically(path, yaml.safe_dump(content, sort_keys=False, allow_unicode=True))


def _storable(value: Any) -> Any:
    if value == math.inf:
        return "inf"
    return value.as_text() if isinstance(value, Percentage) else value
