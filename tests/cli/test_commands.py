import csv
import dataclasses
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from reference import DATA

import mcnk
from mcnk.cli import commands
from mcnk.cli.given import Options

FRENCH = "--moments french.yaml"


def test_calibrate_reproduces_tables_1_and_2(cli):
    found = cli(f"calibrate {FRENCH} --json")
    printed = {"zeta": "1.1469", "nu": "0.003580", "menu_cost": "0.165623", "beta": "0.997", "theta": "0.825"}
    printed |= {
        "slope": "0.0378",
        "epsilon": "0.000683",
        "psi_pi": "13.89",
    }  # printed as 13.894; it is 13.8931
    for name, text in printed.items():
        assert f"{(found['parameters'] | found['ped'])[name]:.{len(text.split('.')[1])}f}" == text
    assert set(found["steady_state"]) == {"lower", "reset", "upper"} and found["alternatives"] == []
    assert "calibration/french.yaml" in cli(f"calibrate {FRENCH}").stdout


def test_stored_parameters_give_the_same_answer(cli):
    first = cli(f"calibrate {FRENCH} --at-inflation 5% -o stored.yaml --json")
    Path("printed.json").write_text(json.dumps(first))
    for name in ("stored.yaml", "printed.json"):
        second = cli(f"calibrate --parameters {name} --json")
        assert (first["parameters"], first["ped"]) == (second["parameters"], second["ped"])


@pytest.mark.slow
def test_the_second_solution_can_be_chosen(cli):
    Path("two.yaml").write_text("{frequency: 2, std: 0.08, kurtosis: 2.8, trend_inflation: 0.16}")
    first, second = (cli(f"calibrate --moments two.yaml --solution {n} --json") for n in (1, 2))
    assert first["alternatives"] == [second["parameters"]]
    assert "two parameter sets" in cli("calibrate --moments two.yaml").stderr


def test_irf_as_json_and_csv(cli, french):
    found = cli(f"irf {FRENCH} --shock cost --size 1 --horizon 5 --set phi_pi=2,sigma=0,5 --json -o r.csv")
    expected = mcnk.Model(mcnk.pricing_block(french), phi_pi=2, sigma=0.5).solve().irf("cost", 1, 5)
    rows = list(csv.DictReader(Path("r.csv").read_text().splitlines()))
    for name in ("inflation", "output", "interest_rate", "fpa"):
        assert found[name] == list(expected[name]) == [float(row[name]) for row in rows]


def test_policy(cli):
    found = cli(f"policy {FRENCH} --block ped --json")
    assert (found["phi_pi"], found["phi_y"], found["at_bound"]) == (
        pytest.approx(1.540729, abs=1e-6),
        0.125,
        False,
    )
    assert cli(f"policy {FRENCH} --bounds phi_pi=2:3 --json")["at_bound"] is True


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "name", "start"),
    [
        ("calibrate", "a.png", b"\x89PNG"),
        ("irf", "a.pdf", b"%PDF"),
        ("policy", "a.SVG", b"<?xml"),
        ("passthrough", "a.png", b"\x89PNG"),
        ("accuracy", "a.png", b"\x89PNG"),
    ],
)
def test_plots(cli, command, name, start):
    cli(f"{command} {FRENCH} --plot {name}")
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("calibrate", 2, "--moments FILE"),
        ("calibrate --moments nowhere.yaml", 2, "nowhere.yaml"),
        ("calibrate --moments .", 2, "cannot read"),
        (f"calibrate {FRENCH} --parameters french.yaml", 2, "--parameters"),
        (f"calibrate {FRENCH} --at-inflation 10", 2, "units"),
        (f"calibrate {FRENCH} --solution 2", 2, "only one"),
        (f"calibrate {FRENCH} -o out.xyz", 2, ".yaml"),
        (f"calibrate {FRENCH} -o missing/out.yaml", 2, "missing"),
        (f"irf {FRENCH} --shock money", 2, "monetary"),
        (f"irf {FRENCH} --horizon 0", 2, "horizon is 0"),
        (f"irf {FRENCH} --horizon 1e9", 2, "100,000"),
        (f"irf {FRENCH} --size nan", 2, "'nan'"),
        (f"irf {FRENCH} --set phi_pi", 2, "KEY=VALUE"),
        (f"irf {FRENCH} --set phi_pi=2 --set phi_pi=3", 2, "2 and 3"),
        (f"irf {FRENCH} --set phi_pi=0.5 --json", 1, "indeterminate"),
        (f"irf {FRENCH} --set rho_demand=1.2", 1, "explosive"),
        (f"policy {FRENCH} --weight -1", 2, "weight is -1"),
        (f"policy {FRENCH} --bounds phi_pi=3:2", 2, "lower must come first"),
        (f"policy {FRENCH} --bounds phi_y=0:1", 2, "not free"),
        (f"export {FRENCH}", 2, "-o NAME.mod"),
        (f"export {FRENCH} -o a-b.mod", 2, "a_b.mod"),
        (f"export {FRENCH} -o a.mod --weight 2", 2, "--osr"),
    ],
)
def test_failures(cli, line, status, message):
    result = cli(line, status=status)
    assert message in result.stderr and result.stdout == ""


def test_an_input_is_never_overwritten(cli):
    Path("mine.yaml").write_text(text := cli("template").stdout)
    assert "./mine.yaml" in cli("calibrate --moments mine.yaml -o ./mine.yaml", status=2).stderr
    assert Path("mine.yaml").read_text() == text


@pytest.mark.parametrize("command", commands.commands)
def test_help_has_examples(cli, command):
    assert f"  mcnk {command}" in cli(f"{command} --help").stdout


def flags_by_heading(help_text):
    sections = re.findall(r"^(\w.*):\n((?:  .*\n)+)", help_text, re.MULTILINE)
    return {heading: re.findall(r"^  (?:-\w, )?(--[\w-]+)", rows, re.MULTILINE) for heading, rows in sections}


@pytest.mark.parametrize("command", commands.commands)
def test_help_lists_every_option_once_under_a_heading(cli, command):
    *sections, without_heading = flags_by_heading(cli(f"{command} --help").stdout).values()
    declared = [flag for option in commands.commands[command].params for flag in option.opts if "--" in flag]
    assert sorted(flag for flags in sections for flag in flags) == sorted(declared)
    assert without_heading == ["--help"]


@pytest.mark.parametrize(
    ("command", "flag", "neighbour"),
    [("policy", "--free", "--loss"), ("estimate", "--free", "--starts"), ("irf", "--encoding", "--scenario")],
)
def test_a_flag_is_listed_by_its_purpose_in_the_command(cli, command, flag, neighbour):
    (flags,) = (flags for flags in flags_by_heading(cli(f"{command} -h").stdout).values() if flag in flags)
    assert neighbour in flags and "--moments" not in flags


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "calibrate",
        "irf --block exact -o a.csv",
        "irf --block nonlinear --period quarter --floor -0.1 --json",
        "policy",
        "export --osr -o france.mod",
        "swap host.mod --period quarter --inflation p --theta stick -o new.mod",
        "irf --economy host.mod --period quarter --inflation p --theta stick",
    ],
)
def test_a_command_that_only_prints_loads_no_heavy_library(tmp_path, command):
    shutil.copy(DATA / "cases" / "hosts" / "plain.mod", tmp_path / "host.mod")
    arguments = [sys.executable, "-X", "importtime", "-m", "mcnk", *command.split(), *FRENCH.split()]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded and not loaded & {"pandas", "sympy", "matplotlib", "statsmodels", "pyarrow"}


def test_numpy_loads_only_after_its_threads_are_limited():
    program = "import sys, mcnk.cli; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"


def test_version(cli):
    assert cli("--version").stdout == f"mcnk {mcnk.__version__}\n"


@pytest.mark.parametrize("name", ["a\r=1+1", "a;=1+1", 'a;"@SUM(1)', "a\t-1+1", "=é"])
def test_no_name_becomes_a_formula_whatever_the_delimiter(cli, name):
    members = {name: mcnk.Moments(1.26), "b": mcnk.Moments(2)}
    mcnk.write_moments(mcnk.Sectors(members, dict.fromkeys(members, 0.5)), "m.json")
    cli("calibrate --moments m.json -o out.csv")
    saved = Path("out.csv").read_bytes()
    cells = re.split(r"[,;\t\r\n]", saved.decode("utf-8-sig"))
    assert not [cell for cell in cells if re.match(r'[ "]*[-+=@]', cell)]
    assert saved.startswith(b"\xef\xbb\xbf") == ("é" in name)


def test_windows_does_not_expand_an_expression(monkeypatch):
    seen = {}
    monkeypatch.setattr(mcnk.cli.commands, "main", lambda **options: seen.update(options))
    mcnk.cli.main()
    assert seen["windows_expand_args"] is False


def test_every_option_has_a_typed_field():
    declared = {option.name for command in commands.commands.values() for option in command.params}
    assert declared == {field.name for field in dataclasses.fields(Options)}


@pytest.mark.parametrize(
    "products", [[None], [4], [None, 4]], ids=["one product", "many", "a sector of each"]
)
def test_irf_advises_the_nonlinear_block_only_to_firms_that_have_one(cli, products):
    firms = {f"s{k}": mcnk.Moments(1.26, 0.0759, None, 0, products=count) for k, count in enumerate(products)}
    source = mcnk.Sectors(firms, dict.fromkeys(firms, 0.5)) if len(firms) > 1 else firms["s0"]
    mcnk.write_moments(source, "m.yaml")
    has_one = not any(products)
    refusal = cli("irf --moments m.yaml --size 0.5", status=1).stderr.partition("error: ")[2]
    assert "--block exact" in refusal and ("--block nonlinear" in refusal) == has_one
    (note,) = (
        note for note in cli("irf --moments m.yaml --sizes 1e-5 --json")["notes"] if "is linear" in note
    )
    assert ("--block nonlinear" in note) == has_one
