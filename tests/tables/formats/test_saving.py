"""The same data give the same numbers, however a program saved their text, ids and dates."""

import json
import subprocess
import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from reference import DATA

import mcnk
from mcnk.files.text import encoding_of, host_file
from mcnk.tables.series.scenario import read_scenario

CASES = DATA / "cases" / "kinds"
BASE = (920, 176)
OBSERVE = {"inflation": "cpi:index", "interest_rate": "rate:annual-percent"}


def counts(source, **options):
    found = mcnk.moments_from_quotes(source, draws=0, **options)
    return found.pairs, found.changes


def data_of(french, sources, observe=OBSERVE, **options):
    return mcnk.estimate(french, sources, observe, "quarter", free=[], **options).data


@pytest.fixture(scope="module")
def base():
    return pd.read_csv(CASES / "base.csv")


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("base.csv", BASE),
        ("barcodes/2023.csv barcodes/2024.csv", (200, 34)),
        ("barcodes/2023.csv barcodes/2024.xlsx", (200, 34)),
        ("barcodes/2023.csv barcodes/2024_float.csv", (200, 34)),
        ("uk_local.csv", (275, 42)),
        ("uk_utc.csv", (275, 42)),
        ("one_cent.csv", (125, 49)),
        ("sas_MONYY7.xpt", BASE),
        ("spss_QYR8.sav", BASE),
        ("empty_day", (50, 14)),
        ("stamped", (75, 23)),
    ],
)
def test_the_cases(names, expected):
    assert counts([CASES / name for name in names.split()]) == expected


@pytest.mark.slow
def test_periods_are_read_by_a_process_that_has_met_none():
    command = [sys.executable, "-m", "mcnk", "moments", CASES / "period.parquet", "--json", "--draws", "0"]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (found["pairs"], found["changes"], found["period"]) == (*BASE, "month")


@pytest.mark.parametrize("name", ["rate_utc.parquet", "rate_pad.xlsx"])
def test_the_same_rate(french, name):
    expected = data_of(french, [CASES / "cpi.csv", CASES / "rate.csv"])
    pd.testing.assert_frame_equal(data_of(french, [CASES / "cpi.csv", CASES / name]), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "scale"), [("0.00*%", 1), ("[$%]0.0", 1), ("0.0%_)", 0.01), ("[Red]0%", 0.01)]
)
@pytest.mark.parametrize("no_header", [False, True])
def test_only_a_true_per_cent_format_scales(french, tmp_path, form, scale, no_header):
    book = openpyxl.Workbook()
    if not no_header:
        book.active.append(["date", "2"])
    for date, rate in pd.read_csv(CASES / "rate.csv").itertuples(index=False):
        book.active.append([date, rate * scale])
        book.active.cell(book.active.max_row, 2).number_format = form
    book.save(tmp_path / "r.xlsx")
    found = data_of(french, tmp_path / "r.xlsx", {"interest_rate": "2:annual-percent"}, no_header=no_header)
    pd.testing.assert_frame_equal(
        found, data_of(french, CASES / "rate.csv", {"interest_rate": "rate:annual-percent"})
    )


@pytest.mark.parametrize("form", ["YYQ6.", "YYMMN6.", "WORDDATE18.", "MMYYS7.", "DTMONYY7."])
def test_sas_formats(tmp_path, base, form):
    unit = pd.Timedelta(1, "s" if form.startswith("DT") else "D")
    table = base.assign(date=(pd.to_datetime(base["date"]) - pd.Timestamp("1960")) / unit)
    pyreadstat.write_xport(table, str(tmp_path / "q.xpt"), variable_format={"date": form})
    found = mcnk.moments_from_quotes(tmp_path / "q.xpt", draws=0)
    assert (found.pairs, found.changes, found.first[:10]) == (*BASE, "2021-01-01")


@pytest.mark.parametrize("start", [0, 3017620422000])
@pytest.mark.parametrize("form", ["{:.1f}", "{:.2f}", partial(np.format_float_scientific, trim="-"), float])
def test_ids_held_as_floats(base, start, form):
    table = base.assign(id=base["id"] + start)
    early, late = table[table["date"] < "2022"], table[table["date"] >= "2022"]
    late = late.assign(id=late["id"].astype(float).map(form if callable(form) else form.format))
    assert counts([early.astype({"id": str}), late]) == BASE


def test_codes_that_only_look_like_numbers_stay_apart(base):
    names = ["1", "1.0", "1.00", "01", "1.1", "1.10", "1.000", *(f"x{k}" for k in range(40))]
    assert counts(base.assign(id=base["id"].map(dict(enumerate(names))))) == BASE


@pytest.mark.parametrize(
    "spoil",
    [
        lambda ids: (ids + 10**17).astype(float),
        lambda ids: (ids + 10**9).astype(np.float32),
        lambda ids: (ids * 10**6 + 3 * 10**12).map("{:.5E}".format),
    ],
)
def test_ids_that_lost_digits_are_refused(base, spoil):
    with pytest.raises(mcnk.InputError, match="as text"):
        counts(base.assign(id=spoil(base["id"])))


def test_zeros_lost_in_one_file_are_refused(base):
    early, late = base[base["date"] < "2022"], base[base["date"] >= "2022"]
    with pytest.raises(mcnk.InputError, match="leading zeros"):
        counts([early.assign(id=early["id"].map("{:04}".format)), late])


@pytest.mark.parametrize(
    "zone", ["Europe/London", "Europe/Berlin", "Asia/Kolkata", "Pacific/Auckland", "America/Lima"]
)
@pytest.mark.parametrize(("step", "period"), [("MS", "month"), ("W-MON", "week"), ("B", "weekday")])
@pytest.mark.parametrize("as_text", [False, True])
def test_local_midnights_in_utc(base, zone, step, period, as_text):
    days = pd.date_range("2023-03-13", periods=24, freq=step)
    stored = days.tz_localize(zone).tz_convert("UTC")
    table = base.assign(
        date=(stored.astype(str) if as_text else stored)[base["date"].factorize(sort=True)[0]]
    )
    found = mcnk.moments_from_quotes(table, draws=0)
    assert (found.pairs, found.changes, found.period, found.first[:10]) == (
        *BASE,
        period,
        str(days[0].date()),
    )


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2023-03-13 18:00", periods=24, freq="D", tz="Europe/Paris").tz_convert("UTC"),
        pd.date_range("2023-01-31 12:00", periods=24, freq="ME", tz="UTC"),
        pd.date_range("2023-01-31 23:00", periods=24, freq="ME", tz="Asia/Tokyo"),
    ],
)
def test_other_times_keep_their_day(base, times):
    table = base.assign(date=times.astype(str)[base["date"].factorize(sort=True)[0]])
    assert mcnk.moments_from_quotes(table, draws=0).first == str(times[0])


@pytest.mark.parametrize(("level", "dtype"), [(2e4, float), (2e4, np.float32), (2e5, float), (3e6, float)])
def test_a_cent_is_a_change_at_any_price(base, level, dtype):
    cents = base.groupby("id")["price"].transform(lambda prices: prices.diff().ne(0).cumsum())
    step = np.where(base["id"] % 2, 0.01, 500)
    table = base.assign(price=(level + base["id"] + cents * step).round(2).astype(dtype))
    assert counts(table) == BASE


@pytest.mark.parametrize("scale", [1, 2e4])
def test_the_noise_of_single_precision_is_none(base, scale):
    sold = np.random.default_rng(0).integers(1, 50, len(base)).astype(np.float32)
    unit_values = (base["price"] * scale * 1.0137).round(2).astype(np.float32) * sold / sold
    assert counts(base.assign(price=unit_values.astype(float))) == BASE


@pytest.mark.slow
@pytest.mark.parametrize("form", ["%Y%m%d%H%M%S", "%Y-%m-%dT%H-%M", "p_%Y_%m_%d_%H%M%S_v2", "%d-%m-%Y %H.%M"])
def test_a_day_and_a_time_in_each_name(tmp_path, base, form):
    for k, (_, rows) in enumerate(base.groupby("date")):
        moment = pd.Timestamp("2025-03-03 19:30") + k * pd.Timedelta("24h 7min")
        rows[["id", "price"]].to_csv(tmp_path / f"{moment:{form}}.csv", index=False)
    assert counts(tmp_path) == BASE


def test_files_with_no_rows_are_named(tmp_path, base):
    (tmp_path / "a.csv").write_text("")
    base[:0].to_excel(tmp_path / "b.xlsx", index=False)
    base[:0].to_parquet(tmp_path / "c.parquet")
    with pytest.raises(mcnk.InputError, match="no data"):
        counts(tmp_path)
    base.to_csv(tmp_path / "d.csv")
    found = mcnk.moments_from_quotes(tmp_path, draws=0)
    assert found.pairs == BASE[0] and all(
        name in " ".join(found.reading) for name in ("a.csv", "b.xlsx", "c.parquet")
    )


def test_no_header(cli, base):
    assert "--no-header" in cli("moments", CASES / "no_header.csv", status=2).stderr
    found = cli("moments --no-header --id 1 --date 2 --price 3 --json", CASES / "no_header.csv")
    assert (found["pairs"], found["changes"]) == (100, 32)
    base.pivot(index="date", columns="id", values="price").to_csv("wide.csv", header=False)
    assert "--no-header" in cli("moments wide.csv", status=2).stderr
    # The item called 1 is no repeat of the header.
    base.to_csv("q.csv", header=False, index=False, sep=";", decimal=",", encoding="utf-8-sig")
    base.to_csv("plain.csv", header=False, index=False)
    base.to_excel("q.xlsx", header=False, index=False)
    for source in ("q.csv", "plain.csv", "q.xlsx", base):
        assert counts(source, no_header=True, id=1, date=2, price=3) == BASE


def test_series_with_no_header(cli, french):
    pd.read_csv(CASES / "rate.csv").to_csv("r.csv", header=False, index=False)
    line = "estimate --moments french.yaml --period quarter --free none --json --observe"
    expected = cli(line, "interest_rate=rate:annual-percent", CASES / "rate.csv")
    found = cli(line, "interest_rate=2:annual-percent", "r.csv", "--no-header")
    assert (found["blocks"], found["dates"]) == (expected["blocks"], expected["dates"])
    assert "--no-header" in cli(line, "interest_rate=2:annual-percent", "r.csv", status=2).stderr
    assert "'1', '2'" in cli(line, "interest_rate=3:annual-percent", "r.csv", "--no-header", status=2).stderr


@pytest.mark.parametrize("start", ["", "#", '"', "// coding: cp1252\n", ",,,"])
@pytest.mark.parametrize("text", ["é", "µ°²€«»" * 300, "Größe;Crème"])
def test_the_three_encodings(start, text):
    for encoding, mark in (
        ("utf-8", ""),
        ("utf-8", "\ufeff"),
        ("utf-16-le", "\ufeff"),
        ("utf-16-be", "\ufeff"),
        ("cp1252", ""),
    ):
        assert encoding_of((mark + start + text).encode(encoding)) == encoding


@pytest.mark.slow
@pytest.mark.parametrize(
    ("word", "encoding"), [("Żółć", "cp1250"), ("Цена", "cp1251"), ("価格", "cp932"), ("é", "utf-16-le")]
)
def test_another_encoding_is_named(cli, french, base, word, encoding):
    base.rename(columns={"price": word}).to_csv("q.csv", index=False, encoding=encoding)
    assert "--encoding" in cli("moments q.csv --price", word, status=2).stderr
    assert cli("moments q.csv --json --price", word, "--encoding", encoding)["pairs"] == BASE[0]
    pd.read_csv(CASES / "rate.csv").rename(columns={"rate": word}).to_csv(
        "r.csv", index=False, encoding=encoding
    )
    line = f"estimate r.csv --moments french.yaml --period quarter --free none --json --encoding {encoding} --observe"
    assert len(cli(line, f"interest_rate={word}:annual-percent")["dates"]) == 80
    pd.DataFrame({word: [0.5, 1]}).to_csv("s.csv", index=False, encoding=encoding)
    assert list(read_scenario("s.csv", [word], "month", 9, encoding=encoding).innovations[word]) == [0.5, 1]


@pytest.mark.parametrize("name", ["klingon", "zip", ""])
def test_what_is_no_encoding_is_refused(name):
    with pytest.raises(mcnk.InputError, match="--encoding"):
        counts(CASES / "base.csv", encoding=name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("comment", "encoding"),
    [("Ťažká cena", "cp1250"), ("価格、硬直性", "cp932"), ("Żółć", "utf-8"), ("é", "utf-16-be")],
)
def test_a_swap_keeps_the_bytes_of_comments(cli, comment, encoding):
    start = ("\ufeff" if encoding.startswith("utf") else "") + f"// {comment}\n"
    Path("host.mod").write_bytes(
        (start + host_file("whole_model.mod").read_text(encoding="utf-8")).encode(encoding)
    )
    cli("swap host.mod --moments french.yaml --block ped -o copy.mod")
    assert f"// {comment}".encode(encoding) in Path("copy.mod").read_bytes()


def test_ids_in_an_unnamed_code_page_stay_apart(tmp_path, base):
    names = [f"{first}{second}ka" for first in "ąęłżśćń" for second in "ąęłżśó"]
    base.assign(id=base["id"].map(dict(enumerate(names)))).to_csv(tmp_path / "q.csv", encoding="cp1250")
    assert counts(tmp_path / "q.csv") == BASE


@pytest.mark.parametrize(("name", "encoding", "fits"), [("mąka", "cp1250", False), ("café", "cp1252", True)])
def test_joined_files_must_spell_their_accents_alike(tmp_path, base, name, encoding, fits):
    table = base.assign(id=base["id"].map(lambda number: f"{name} {number}"))
    table[table["date"] < "2022"].to_csv(tmp_path / "a.csv", encoding=encoding)
    table[table["date"] >= "2022"].to_csv(tmp_path / "b.csv", encoding="utf-8")
    with nullcontext() if fits else pytest.raises(mcnk.InputError, match="UTF-8"):
        assert counts(tmp_path) == BASE


@pytest.mark.parametrize("notes", [{5: '"12 inch'}, {5: '"12 inch', 30: '"14 inch'}, {5: '"big', 30: '14"'}])
def test_a_quotation_mark_that_swallows_rows_is_refused(tmp_path, base, notes):
    lines = [f"{line},{notes.get(k, 'note')}" for k, line in enumerate(base.to_csv(index=False).splitlines())]
    (tmp_path / "q.csv").write_text("\n".join(lines))
    with pytest.raises(mcnk.InputError, match="quotation mark"):
        counts(tmp_path / "q.csv")


def test_quarters_are_no_scenario_for_months():
    table = pd.DataFrame({"date": ["2022Q1", "2022Q2"], "cost": [0.1, 0.2]})
    with pytest.raises(mcnk.InputError, match="--period quarter"):
        read_scenario(table, ["cost"], "month", 99)


def test_many_negative_prices_may_be_logs(base):
    table = base.assign(price=base["price"].mask(base["id"] < 4, -1))
    with pytest.raises(mcnk.InputError, match="--no-log-prices"):
        counts(table)
    with pytest.warns(mcnk.McnkWarning, match="96 quotes"):
        assert counts(table, log_prices=False) == counts(base[base["id"] >= 4])
