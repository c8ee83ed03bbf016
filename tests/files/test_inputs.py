import os

import pytest
from reference import DATA

import mcnk
from mcnk.base.report import Table
from mcnk.files.writing import csv_text

CLEAN = "frequency: 1.26\nstd: 0.0759\nkurtosis: 3.413\ntrend_inflation: 0.02\n"


def saved(tmp_path, content, name="moments.yaml"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (
            "Frequency: 10.5 %\nFREQUENCY PER: Monthly\nStd: 7,59%\nexcess-kurtosis: 413e-3\nTrend inflation: 2%",
            "m.YML",
        ),
        (CLEAN.replace(".", ",").replace(": ", ":\t"), "m.yaml"),
        (CLEAN.replace(": ", ":\u00a0").replace("\n", "\r\n").encode("utf-8-sig"), "m.yaml"),
        (CLEAN.encode("utf-16"), "m.yaml"),
        (("\ufeff" + CLEAN).encode("utf-16-be"), "m.txt"),
        (CLEAN.replace(":", " =").upper(), "m.toml"),
        (CLEAN.replace(":", " ="), "m.txt"),
        (
            '{"frequency": 0.315, "frequency_per": "quarter", "STD": "7.59%",'
            ' "kurtosis": 3.413, "trend_inflation": 2e-2}',
            "m.json",
        ),
    ],
)
def test_moments_as_people_type_them(tmp_path, content, name):
    found = mcnk.read_moments(saved(tmp_path, content, name))
    assert (found.yearly_frequency, found.std, found.kurtosis, found.trend_inflation) == pytest.approx(
        (1.26, 0.0759, 3.413, 0.02), rel=1e-15
    )


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (CLEAN.replace("kurtosis", "kurtossis"), "m.yaml", "'kurtossis'.*'kurtosis'"),
        (CLEAN + "STD: 0.08", "m.yaml", "std.*0.0759.*0.08"),
        ('{"frequency": 1, "frequency": 2}', "m.json", "frequency.*1.*2"),
        ("frequency = 1\nfrequency = 2\n", "m.toml", "repeated.*line 2"),
        (CLEAN + "excess_kurtosis: 0.413", "m.yaml", r"\bkurtosis.*excess_kurtosis"),
        (CLEAN.replace("3.413", ""), "m.yaml", "kurtosis.*value"),
        (CLEAN.replace("std: ", "std:"), "m.yaml", "line 2, 'std:0.0759'"),
        (CLEAN.replace("0.0759", "[1, 2]"), "m.yaml", "std.*1.*2"),
        (CLEAN.replace("1.26", "!!python/object/apply:os.getpid []"), "m.yaml", "frequency is"),
        ('{"frequency": NaN}', "m.json", "finite"),
        ("frequency = 1,26", "m.toml", "line 1.*1,26.*quotes"),
        ("a: &a [*a]", "m.yaml", "deeply"),
        ("", "m.yaml", "empty"),
        ("# only a comment", "m.yaml", "frequency: 1.26"),
        (b"PK\x03\x04\x00" + bytes(range(256)), "m.xlsx", "text.*UTF-8"),
        ("parameters: {zeta: 1}", "m.yaml", "--parameters"),
        ("format: 4\n" + CLEAN, "m.yaml", "format.*4.*3"),
    ],
)
def test_bad_moments_files(tmp_path, content, name, message):
    with pytest.raises(mcnk.InputError, match=message) as caught:
        mcnk.read_moments(saved(tmp_path, content, name))
    assert name in str(caught.value)


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(mcnk.McnkWarning, match="cp1252"):
        assert mcnk.read_moments(saved(tmp_path, ("name: Côte\n" + CLEAN).encode("cp1252"))).name == "Côte"


def test_a_stored_file_with_high_inflation_opens_and_says_how_it_was_read(tmp_path):
    with pytest.warns(mcnk.McnkWarning, match="80%"):
        assert mcnk.read_moments(saved(tmp_path, CLEAN.replace("0.02", "0.8"))).trend_inflation == 0.8
    assert mcnk.read_moments(saved(tmp_path, CLEAN.replace("0.02", "80%"))).trend_inflation == 0.8


@pytest.mark.parametrize("name", ["m.yaml", "m.json"])
def test_high_inflation_that_mcnk_wrote_is_read_back(tmp_path, name):
    moments = mcnk.Moments(6, 0.2, 3, trend_inflation=0.7123456789012345)
    mcnk.write_moments(moments, tmp_path / name)
    assert mcnk.read_moments(tmp_path / name) == moments
    report = '{"frequency": 6, "std": 0.2, "trend_inflation": 0.7, "pairs": 9, "changes": 4}'
    assert mcnk.read_moments(saved(tmp_path, report, "report.json")).trend_inflation == 0.7


def test_a_huge_file_is_refused(tmp_path):
    with pytest.raises(mcnk.InputError, match="limit"):
        mcnk.read_moments(saved(tmp_path, CLEAN + "#" * 1_000_000))


def test_a_local_file_wins_over_the_shipped_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert mcnk.read_moments("french.yaml").std == mcnk.read_moments("template").std == 0.0759
    with pytest.raises(mcnk.InputError, match="no such file"):
        mcnk.read_moments("elsewhere/french.yaml")
    saved(tmp_path, "frequency: 3", "french.yaml")
    assert mcnk.read_moments("french.yaml").frequency == 3


@pytest.mark.parametrize("name", ["p.yaml", "p.json"])
@pytest.mark.parametrize(
    "parameters",
    [
        mcnk.Parameters(1 / 3, 1e-5 / 3, 0.1 + 0.2, -1e-7, complementarity=0.3, name="Česko: 'no' # 1"),
        mcnk.Parameters(1.26, None, None, 0.02, name="null"),
        mcnk.Parameters(0, 0.004, 0.01, "117.3%"),
    ],
)
def test_parameters_survive_a_file_exactly(tmp_path, parameters, name):
    mcnk.write_parameters(parameters, tmp_path / name)
    assert mcnk.read_parameters(tmp_path / name) == parameters


def test_a_stored_format_1_file_still_opens():
    stored = mcnk.read_parameters(DATA / "parameters_format_1.yaml")
    assert (stored.name, stored.menu_cost) == (
        "France, CPI 1994-2019",
        pytest.approx(0.165623370662, rel=1e-11),
    )


def test_stored_files_of_each_format_open_whole():
    first, second = (mcnk.read_moments(DATA / f"moments_format_{number}.yaml") for number in (1, 2))
    assert (first.frequency, first.kurtosis, first.standard_errors["std"]) == (
        pytest.approx(1.26),
        3.413,
        0.001,
    )
    assert (second.second_regime, second.frequency_per) == ((0.1, 0.1466), "month")
    assert (second.free_share, second.standard_errors) == (0.75, {"second_frequency": 0.02})
    assert mcnk.read_parameters(DATA / "parameters_format_2.yaml").noise == 0.010012021827768296


def test_a_failed_write_leaves_the_old_file(tmp_path, french, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    path = saved(tmp_path, "old", "p.yaml")
    monkeypatch.setattr(os, "replace", full_disk)
    with pytest.raises(mcnk.InputError, match="No space"):
        mcnk.write_parameters(french.parameters, path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_text_cannot_become_a_spreadsheet_formula():
    assert csv_text(Table(["=a"], [["@b"], [-1.5], [None]])) == "'=a\n'@b\n-1.5\n\"\"\n"
