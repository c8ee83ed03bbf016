"""Quotes in the layouts of statistical offices and scanner panels. Most files hold one made-up panel."""

import gzip
import shutil
import uuid
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from reference import DATA
from spellings import SPELLINGS, spelt

import mcnk
from mcnk.base.errors import collect_warnings

CASES = DATA / "cases" / "quotes"
BASE = (312, 74, 0.068154, 2.879558)
SIX_DIGITS = 1e-5


def figures(found):
    return [found[key] for key in ("pairs", "changes", "std", "kurtosis")]


def run(cli, line, status=0):
    name, *options = line.split()
    return cli("moments --json", CASES / name, *options, status=status)


@pytest.fixture(scope="module")
def base():
    return pd.read_csv(CASES / "base.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "period", "per_year"),
    [
        ("base.csv", "month", 12),
        ("week_counter_1600.csv", "week", 52),
        ("week_counter_40.csv --period week", "week", 52),
        ("stata_unformatted_week.dta --period week", "week", 52),
        ("stata_tw_new_year.dta", "week", 52),
        ("year_trimestre.csv --date year,trimestre", "quarter", 4),
        ("year_trimestre.csv --date trimestre,year", "quarter", 4),
        ("yyyyqq.csv --date quarter", "quarter", 4),
        ("yyyyww_full.csv", "week", 52),
        ("week53.csv --date year,week", "week", 52),
        ("same_day_times.csv --period week", "week", 52),
        ("same_day_times.csv", "week", 52),
        ("four_weekly.csv", "four-week", 13),
        ("fortnightly.csv", "fortnight", 26),
        ("float_unit_values.dta", "month", 12),
        ("log_prices.csv --price lprice --log-prices", "month", 12),
        ("tag_row.csv", "month", 12),
        ("zipped.zip", "month", 12),
        ("sas.xpt", "month", 12),
        ("wide.csv", "month", 12),
        ("quarters_named_kw.csv --date jaar,kw", "quarter", 4),
        ("quarters_named_kw.csv --date kw,jaar", "quarter", 4),
        ("spanish.csv --id Artículo --date Año,Mes --price Precio", "month", 12),
        ("german_months.csv --date Monat", "month", 12),
        ("dated_files", "month", 12),
        ("dated_sheets.xlsx", "month", 12),
    ],
)
def test_the_same_panel(cli, line, period, per_year):
    found = run(cli, line)
    assert figures(found) == pytest.approx(BASE, rel=SIX_DIGITS) and not found["warnings"]
    yearly = found["frequency"] * {"week": 52, "month": 12, "quarter": 4, "year": 1}[found["frequency_per"]]
    assert (found["period"], yearly) == (period, pytest.approx(per_year * 74 / 312))


@pytest.mark.parametrize(
    ("line", "option"),
    [
        ("stata_unformatted_week.dta", "--period"),
        ("log_prices.csv --price lprice", "--log-prices"),
        ("letter_flags.csv --sale box", "--sale-value"),
        ("letter_flags.csv --sale box --sale-value X", "--sale-value"),
        ("letter_flags.csv --drop box=X", "--drop"),
        ("week_counter_40.csv --period month", "--period week"),
    ],
)
def test_what_the_file_leaves_open_is_asked_for(cli, line, option):
    assert option in run(cli, line, status=2).stderr


def test_the_report_says_what_was_taken(cli):
    found = run(cli, "yyyyww.csv")
    assert (found["frequency"], found["frequency_per"]) == (pytest.approx(0.219697, rel=SIX_DIGITS), "week")
    assert (found["first"], found["last"]) == ("202101", "202112")
    assert "from week, read as weeks. The period is one week" in cli("moments", CASES / "yyyyww.csv").stdout


def test_a_log_of_changes(cli):
    assert "--carry-forward" in run(cli, "change_log.csv", status=2).stderr
    as_observed = run(cli, "change_log.csv --no-carry-forward")
    assert as_observed["changes"] > 0.9 * as_observed["pairs"]
    carried, full = run(cli, "change_log.csv --carry-forward"), run(cli, "daily_full.csv")
    assert figures(carried) == figures(full) and carried["frequency"] == pytest.approx(114.42, abs=0.005)


def test_sales_go_before_the_correction_of_kurtosis(cli):
    refusal = cli("moments --correct-kurtosis", CASES / "identical_items_with_sales.csv", status=1).stderr
    assert "--v-filter" in refusal


def test_each_remedy_gives_what_the_advice_says(cli):
    found = run(cli, "identical_items_with_sales.csv")
    offered = [option.split()[0] for option in found["remedies"][""]]
    # Each item has too few changes for --standardize id, and sales rule out --correct-kurtosis.
    assert offered == ["--v-filter", "--max-change", "--min-change"]
    for option, kurtosis in found["remedies"][""].items():
        assert f"{option} gives {kurtosis:.3g}" in found["warnings"][0]
        assert run(cli, f"identical_items_with_sales.csv {option}")["kurtosis"] == pytest.approx(
            kurtosis, rel=1e-12
        )


def test_a_value_that_marks_a_sale(cli):
    found = run(cli, "letter_flags.csv --sale box --sale-value S")
    assert figures(found) == pytest.approx((312, 63, 0.072799, 2.796509), rel=SIX_DIGITS)


def test_keeping_and_dropping_rows(cli):
    flagged = pd.read_csv(CASES / "letter_flags.csv")
    flagged[~flagged["box"].isin(["C", "Q"])].to_csv("kept.csv")
    expected = figures(cli("moments kept.csv --json"))
    assert figures(run(cli, "letter_flags.csv --drop box=C,q")) == expected
    assert figures(run(cli, "letter_flags.csv --keep box=M,S,")) == expected


def test_labels_that_repeat(cli):
    found = run(cli, "stata_repeated_labels.dta --sector sector")
    assert [each["name"] for each in found["sectors"]] == ["Food", "Other"]
    assert (found["pairs"], found["changes"]) == BASE[:2]


@pytest.mark.slow
def test_several_files(cli, base):
    files = sorted((CASES / "monthly").iterdir())
    with zipfile.ZipFile("all.zip", "w") as archive:
        for file in files:
            archive.write(file, f"2021/{file.name}")
    for sources in (files, [CASES / "monthly"], [CASES / "monthly" / "*.csv"], ["all.zip"]):
        assert cli("moments --json", *sources)["pairs"] == 48
    base[:100].to_csv("a.csv", sep=";", decimal=",")
    base[100:200].to_excel("b.xlsx")
    base[200:].to_parquet("c.parquet")
    assert figures(cli("moments a.csv b.xlsx c.parquet --json")) == pytest.approx(BASE, rel=SIX_DIGITS)
    assert "would be lost" in cli("moments . -o a.csv", status=2).stderr


def test_averaging_repeats(cli, base):
    pd.concat([base.assign(price=base["price"] + step) for step in (-0.5, 0.5)]).to_csv("twice.csv")
    assert "--average-repeats" in cli("moments twice.csv", status=2).stderr
    assert figures(cli("moments twice.csv --average-repeats --json")) == pytest.approx(BASE, rel=SIX_DIGITS)


def test_logs_and_single_precision_are_seen_in_the_values(cli, base):
    base.assign(price=np.log(base["price"]).round(6)).to_csv("logs.csv")
    assert "--log-prices" in cli("moments logs.csv", status=2).stderr
    pd.read_stata(CASES / "float_unit_values.dta").astype({"price": float}).to_csv("noisy.csv")
    assert figures(cli("moments noisy.csv --json")) == pytest.approx(BASE, rel=SIX_DIGITS)


@pytest.mark.parametrize("kind", ["binary", "uuid", "zone"])
def test_parquet_types(cli, base, kind):
    table = pa.Table.from_pandas(base)
    ids = pa.array([uuid.uuid5(uuid.NAMESPACE_OID, name).bytes for name in base["id"]], pa.binary(16))
    if kind == "zone":  # midnight in Tokyo is the month before in UTC
        table = pa.Table.from_pandas(
            base.assign(date=pd.to_datetime(base["date"]).dt.tz_localize("Asia/Tokyo"))
        )
    else:
        table = table.set_column(
            0, "id", ids.cast(pa.uuid()) if kind == "uuid" and hasattr(pa, "uuid") else ids
        )
    parquet.write_table(table, "q.parquet")
    found = cli("moments q.parquet --json")
    assert figures(found) == pytest.approx(BASE, rel=SIX_DIGITS) and found["first"].startswith("2021-01")


def test_a_packed_file_is_measured_before_it_is_held(cli, monkeypatch):
    with open(CASES / "base.csv", "rb") as source, gzip.open("q.csv.gz", "wb") as packed:
        shutil.copyfileobj(source, packed)
    monkeypatch.setattr("mcnk.tables.formats.delimited.MAX_BYTES", 5000)
    assert "unpacks to more" in cli("moments q.csv.gz", status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(120))
def test_any_spelling_gives_the_clean_result_or_asks(tmp_path, base, seed):
    rng = np.random.default_rng(seed)
    period = str(rng.choice(list(SPELLINGS)))
    dates = spelt(rng, period, 14)
    frame = base.drop(columns="date").assign(**{name: np.tile(texts, 24) for name, texts in dates.items()})
    options = {"date": list(dates), "draws": 0, "trend_inflation": 0}
    if len(dates) == 1 and rng.random() < 0.25:
        (name,) = dates
        frame = frame.pivot(index="id", columns=name, values="price")[dates[name]]
        frame = frame.reset_index() if rng.random() < 0.5 else frame.T.reset_index()
    elif rng.random() < 0.7:
        frame = frame.sample(frac=1, random_state=seed)
    title = rng.choice(["", "Made-up prices\n\n"])
    (path := tmp_path / "q.csv").write_text(
        title + frame.to_csv(index=False, sep=rng.choice([",", ";", "\t"]))
    )
    with collect_warnings() as warnings:
        try:
            found = mcnk.moments_from_quotes(path, **options)
        except mcnk.InputError as error:
            assert "--period" in str(error)
            found = mcnk.moments_from_quotes(path, period=period, **options)
    assert (found.period, found.pairs, found.changes, warnings) == (period, *BASE[:2], [])
    assert found.moments.kurtosis == pytest.approx(BASE[3], rel=SIX_DIGITS)


@pytest.mark.parametrize("form", ["%y%m", "%Y-%m*", "%Y-%m (p)"])
def test_short_years_and_footnotes(base, form):
    dates = pd.to_datetime(base["date"]).dt.strftime(form)
    assert mcnk.moments_from_quotes(base.assign(date=dates)).pairs == BASE[0]


def test_a_column_of_years_beside_the_months_is_used(base):
    dates = pd.to_datetime(base["date"])
    table = base.drop(columns="date").assign(year=dates.dt.year, month=dates.dt.month)
    assert mcnk.moments_from_quotes(table).moments.std == pytest.approx(BASE[2], abs=SIX_DIGITS)
    counted = table.assign(month=12 * (dates.dt.year - 2021) + dates.dt.month)
    assert mcnk.moments_from_quotes(counted).pairs == BASE[0]


@pytest.mark.filterwarnings("error::DeprecationWarning:mcnk")
def test_a_workbook_is_read_with_no_deprecation_warning():
    assert mcnk.moments_from_quotes(CASES / "dated_sheets.xlsx").pairs == BASE[0]


def test_a_year_that_may_come_first_is_refused(base):
    with pytest.raises(mcnk.InputError, match=r"21/01/.*year.*--date-order"):
        mcnk.moments_from_quotes(base.assign(date=pd.to_datetime(base["date"]).dt.strftime("%y/%m/%d")))


def test_a_markdown_fence_is_no_quote(base, tmp_path):
    (tmp_path / "pasted.csv").write_text(f"```csv\n{base.to_csv(index=False)}```\n")
    assert mcnk.moments_from_quotes(tmp_path / "pasted.csv", draws=0).quotes == len(base)


def test_what_may_mislead_is_announced(base):
    wide = base.pivot(index="date", columns="id", values="price")
    for table, words in (
        (wide.assign(Average=wide.mean(axis=1)), "'Average', which seems to be no item"),
        (wide.T.assign(**{"2021 mean": 1.0}), "whose header is no date"),
        (base.assign(price=base["price"] * np.resize([1, 1, 2], len(base))), "bundles"),
    ):
        with collect_warnings() as warnings:
            mcnk.moments_from_quotes(table, draws=0)
        assert words in " ".join(warnings)


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view(), "categories"])
def test_parquet_text_in_another_encoding_is_refused(tmp_path, kind):
    ids = pa.array(["café".encode("latin-1")] * 2).view(pa.string())
    ids = ids.dictionary_encode() if kind == "categories" else ids.cast(kind)
    table = pa.table({"id": ids, "date": ["2024-01", "2024-02"], "price": [1.0, 1.1]})
    try:
        parquet.write_table(table, tmp_path / "q.parquet")
    except pa.ArrowNotImplementedError:
        pytest.skip(f"this pyarrow cannot write {kind} to Parquet")
    with pytest.raises(mcnk.InputError, match=r"\bid\b.*UTF-8"):
        mcnk.moments_from_quotes(tmp_path / "q.parquet")
