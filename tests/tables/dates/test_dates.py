"""Headers that mislead, months in other languages, code pages, and dates that stand in names."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from reference import DATA

import mcnk
from mcnk.base.errors import unknown_name_error
from mcnk.tables.columns.column import Column
from mcnk.tables.dates.read import read_dates

CASES = DATA / "cases" / "quotes"
BASE = pytest.approx((312, 74, 2.879558), rel=1e-6)


def figures(source, **options):
    found = mcnk.moments_from_quotes(source, draws=0, **options)
    return found.pairs, found.changes, found.moments.kurtosis


def dates(texts, header="date", period=None):
    return read_dates([Column(header, pa.chunked_array([texts]))], np.ones(len(texts), bool), None, period)


def months(texts):
    found = dates(texts)
    return pd.to_datetime(found.days[found.ranks], unit="D").month.tolist()


def parts(top, years=(2020, 2021)):
    return [f"{year}{part:02}" for year in years for part in range(1, top + 1)]


@pytest.mark.parametrize(
    ("header", "texts", "period"),
    [
        ("week", parts(4), "quarter"),
        ("week", parts(12), "month"),
        ("week", parts(12), "week"),
        ("month", parts(4), "quarter"),
        ("month", parts(13), "four-week"),
        ("kw", parts(4, [2020]), "quarter"),
        ("kw", ["1", "2", "3", "4"], "quarter"),
        ("month", ["2019", "2020", "2021"], "year"),
    ],
)
def test_the_data_must_bear_out_a_header(header, texts, period):
    with pytest.raises(mcnk.InputError, match=f"--period .*{period}"):
        dates(texts, header)
    assert dates(texts, header, period).reading.endswith(f"{period}s")


def test_kw_still_counts_weeks():
    assert dates(parts(52), "KW").unit == dates(parts(9, [2020]), "KW").unit == "week"


@pytest.mark.parametrize(
    "names",
    [
        "Jän Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "JANVIER FEVRIER MARS AVRIL MAI JUIN JUILLET AOUT SEPTEMBRE OCTOBRE NOVEMBRE DECEMBRE",
        "Ene Feb Mar Abr May Jun Jul Ago Set Oct Nov Dic",
        "leden únor březen duben květen červen červenec srpen září říjen listopad prosinec",
        "siječanj veljača ožujak travanj svibanj lipanj srpanj kolovoz rujan listopad studeni prosinac",
        "sty lut mar kwi maj cze lip sie wrz paź lis gru",
        "OCAK ŞUBAT MART NİSAN MAYIS HAZİRAN TEMMUZ AĞUSTOS EYLÜL EKİM KASIM ARALIK",
        "tammi helmi maalis huhti touko kesä heinä elo syys loka marras joulu",
    ],
)
@pytest.mark.parametrize("form", ["{} 2021", "2021 {}", "{}-21", "15. {} 2021"])
def test_months_in_other_languages(names, form):
    assert months([form.format(name) for name in names.split()]) == list(range(1, 13))


@pytest.mark.parametrize("locale", "ca cy es et eu fi ga hu id is lt lv mt nb pt ro sl sq sw vi".split())
def test_months_as_each_locale_writes_them(locale):
    from babel.dates import format_skeleton

    days = pd.date_range("2021-01", periods=12, freq="MS")
    if locale == "eu":  # Basque declines the year
        texts = [f"2021 {format_skeleton('MMMM', day, locale=locale)}" for day in days]
    else:
        texts = [format_skeleton("yMMMM", day, locale=locale) for day in days]
    assert months(texts) == list(range(1, 13))


def test_the_column_settles_a_name():
    assert months(["listopad 2021", "studeni 2021"]) == [10, 11]
    assert months(["listopad 2021", "grudzień 2021"]) == [11, 12]
    with pytest.raises(mcnk.InputError, match=r"listopad.*10.*11"):
        months(["listopad 2021", "listopad 2022"])
    with pytest.raises(mcnk.InputError, match=r"enero.*luty"):
        months(["enero 2021", "luty 2021"])


def test_a_year_s_average_is_not_the_slovene_august():
    assert months(["jul 2021", "avg 2021", "okt 2021"]) == [7, 8, 10]
    for others in (["Jul 2021", "Aug 2021"], ["2021-07", "2021-08"]):
        with pytest.raises(mcnk.InputError, match=r"'avg'.* 8"):
            months([*others, "Avg 2021"])


def test_english_months_load_no_other_language():
    program = (
        "import sys, mcnk.tables.dates.forms as f; print(f.date_fields('Sept 2021'), 'babel' in sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    assert "'month': 9" in printed and "False" in printed


def test_the_first_accent_may_come_late(tmp_path):
    text = (CASES / "german_months.csv").read_text(encoding="utf-8-sig").replace("\n", "\n" * 300_000, 1)
    header, rows = text.split("\n", 1)
    (tmp_path / "q.csv").write_bytes(f"{header}\nb;Januar 2021;1,5\n{rows}".encode("cp1252"))
    assert figures(tmp_path / "q.csv", date="Monat") == BASE


def saved_by_month(folder, form):
    for month, rows in pd.read_csv(CASES / "base.csv").groupby("date"):
        path = folder / pd.Timestamp(month).strftime(form)
        path.parent.mkdir(exist_ok=True)
        rows[["id", "price"]].to_csv(path, index=False)
    return sorted(folder.rglob("*.csv"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "form",
    ["upload-pricequotes%Y%m.csv", "%B_%Y.csv", "p%Y%m%d_v2.csv", "%Y/%m.csv", "%Y-%m (got 2024-05-17).csv"],
)
def test_dates_in_the_names_of_files(tmp_path, form):
    assert figures(saved_by_month(tmp_path, form)) == BASE


def test_the_report_says_whose_names_held_the_dates(cli):
    assert "Dates are from the files' names" in cli("moments", CASES / "dated_files").stdout
    assert "Dates are from the sheets' names" in cli("moments", CASES / "dated_sheets.xlsx").stdout


def test_names_that_do_not_date_the_rows(tmp_path):
    files = saved_by_month(tmp_path, "p_%Y-%m.csv")
    files[3].rename(tmp_path / "latest.csv")
    with pytest.raises(mcnk.InputError, match=r"'latest'.*--date"):
        figures(tmp_path)
    base = pd.read_csv(CASES / "base.csv").rename(columns={"date": "Stichtag"})
    for year, rows in base.groupby(base["Stichtag"].str[:4]):
        rows.to_csv(tmp_path / f"y{year}.csv", index=False)
    with pytest.raises(mcnk.InputError, match=r"2021.*--date.*--id"):
        figures(tmp_path / "y*.csv", period="year")


def test_a_long_key_can_be_copied_from_an_error():
    key = "Harmonised index of consumer prices, all items, " * 5 + "(ICP.M.U2.N.000000.4.INX)"
    message = str(unknown_name_error("series", key[:-2], [key.replace("U2", "DE"), key]))
    assert repr(key[:-2]) in message and repr(key) in message and repr(key.replace("U2", "DE")) not in message
