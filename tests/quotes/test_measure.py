import gzip
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated import simulated_quotes

import mcnk
from mcnk.base.errors import collect_warnings


def measure(source, **options):
    with collect_warnings() as warnings:
        return mcnk.moments_from_quotes(source, **{"draws": 0} | options), warnings


def figures(result):
    return result.pairs, result.changes, result.moments.frequency, result.moments.std, result.moments.kurtosis


def panel(*series, **columns):
    rows = [
        (f"i{k}", f"{2020 + t // 12}-{t % 12 + 1}", p)
        for k, prices in enumerate(series)
        for t, p in enumerate(prices)
    ]
    return pd.DataFrame(rows, columns=["id", "date", "price"]).assign(**columns)


@pytest.fixture(scope="module")
def clean():
    rng = np.random.default_rng(0)
    prices = np.exp(
        rng.normal(6.5, 0.6, 30)
        + (rng.normal(0, 0.1, (15, 30)) * (rng.random((15, 30)) < 0.4)).cumsum(axis=0)
    )
    ids = [text for k in range(15) for text in (f"00{k}", str(k))]  # 007 and 7 are different items
    dates = pd.period_range("2023-01", periods=15, freq="M").to_timestamp(how="end").normalize()
    return pd.DataFrame(
        {"id": np.tile(ids, 15), "date": dates.repeat(30), "price": prices.round(2).ravel(), "note": "café"}
    )


def test_against_pandas_and_scipy(clean):
    holed = clean.sample(frac=0.8, random_state=0)
    changes = np.log(holed.pivot(index="date", columns="id", values="price")).diff().stack().dropna()
    moved = changes[changes != 0]
    result, _ = measure(pd.concat([holed, holed[:7]]))
    expected = (
        len(changes),
        len(moved),
        len(moved) / len(changes),
        moved.std(ddof=0),
        stats.kurtosis(moved, fisher=False),
    )
    assert figures(result) == pytest.approx(expected, rel=1e-12)
    assert result.moments.trend_inflation == pytest.approx(12 * changes.mean(), rel=1e-12)
    assert (result.period, result.items, result.dropped["exact repeats"]) == ("month", 30, 7)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("milk", (3910, 1849, 0.472890, 0.181543, 14.40625)),
        ("sugar", (7320, 3216, 0.439344, 0.210209, 2.940519)),
    ],
)
def test_scanner_data(cli, outside_data, name, expected):
    found = cli("moments --id prodID,retID --date time --price prices --json", outside_data(f"{name}.csv"))
    assert [found[key] for key in ("pairs", "changes", "frequency", "std", "kurtosis")] == pytest.approx(
        expected, rel=3e-6
    )  # 6 digits
    assert found["frequency_per"] == "month"
    assert any("--max-change" in warning for warning in found["warnings"]) == (name == "milk")


def test_sugar_goes_from_quotes_to_dynare(cli, outside_data, dynare, tmp_path):
    cli("moments --id prodID,retID -o sugar.yaml", outside_data("sugar.csv"))
    cli("export --moments sugar.yaml --block exact --set std_monetary=0.01 -o sugar.mod")
    ours = cli(
        "irf --moments sugar.yaml --block exact --set std_monetary=0.01 --draws 0 --horizon 40 --json"
    )["output"]
    assert dynare(tmp_path / "sugar.mod")["irfs"]["y_e_monetary"] == pytest.approx(
        ours, abs=1e-8 * abs(ours[0])
    )


def as_csv(frame, date_format="%Y-%m-%d", **options):
    return frame.to_csv(index=False, date_format=date_format, **options)


SAVED = {
    "semicolons.csv": lambda f: as_csv(f, "%d/%m/%Y", sep=";", decimal=",").encode("cp1250"),
    "title.csv": lambda f: (
        "Prices, 2023\n\nsep=,\n" + as_csv(f, "%Y%m").replace("\n", "\r\n\r\n") + ",,,\nSource: us\n"
    ).encode("utf-8-sig"),
    "unicode.txt": lambda f: as_csv(f.rename(columns=str.upper), "%Y-%m", sep="\t").encode("utf-16"),
    "american.csv": lambda f: as_csv(f.assign(price=f["price"].map("${:,.2f}".format)), "%m/%d/%y").encode(),
    "spaced.csv": lambda f: as_csv(
        f.assign(price=f["price"].map(lambda p: f"{p:,.2f} zł".replace(",", "\u00a0").replace(".", ","))),
        "%b %Y",
        sep=";",
    ).encode(),
    "joined.csv": lambda f: (as_csv(f[:99], "%YM%m") + as_csv(f[99:], "%YM%m")).replace("\n", "\r").encode(),
    "padded.csv": lambda f: as_csv(f, "%d.%m.%Y 00:00").replace(",", " , ").replace("\n", ",\n").encode(),
    "packed.csv.gz": lambda f: gzip.compress(as_csv(f).encode()),
    "quotes.parquet": lambda f: f.assign(
        date=f["date"].dt.to_period("M"), id=f["id"].astype("category")
    ).to_parquet(),
}


@pytest.mark.parametrize("name", [*SAVED, "quotes.dta", "quotes.xlsx"])
def test_files_as_people_save_them(tmp_path, clean, name):
    path = tmp_path / name
    if name in SAVED:
        path.write_bytes(SAVED[name](clean))
    elif name.endswith("dta"):
        clean.to_stata(path, convert_dates={"date": "tm"}, write_index=False)
    else:
        with pd.ExcelWriter(path) as book:
            pd.DataFrame({"about": ["x"]}).to_excel(book, sheet_name="Notes")
            clean.to_excel(book, sheet_name="Data", startrow=2, index=False)
    result, warnings = measure(path)
    assert figures(result) == pytest.approx(figures(measure(clean)[0]), rel=1e-12) and not warnings


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        (
            "id,date,price\na,01/02/2024,1\na,01/03/2024,2\na,01/04/2024,3",
            "01/02/2024.*--date-order",
            {"date_order": "day-first"},
        ),
        (
            "id;date;price\na;2024-01;1.200\na;2024-02;1.500\na;2024-03;950",
            "1.200.*--decimal",
            {"decimal": "comma"},
        ),
        ("id,date,cost\na,2024-01,1\na,2024-02,2\na,2024-03,3", "'cost'", {"price": "Cost"}),
        ("id,date,price\na,202401,1,5\na,202402,2", "a,202401,1,5.* 3", None),
        ("id,date,price\na,202401,1.5\na,202402,two", "'two'", None),
        ("id;date;price\na;202401;1.5\na;202402;2,5", "price.*'(2,5|1.5)'", None),
        ("id,date,price\na,202401,$1\na,202402,€2", "[$].*€", None),
        ("id,date,price\na,45382,1\na,45412,2", "45412.*spreadsheet", None),
        ("id,date,price\na,202413,1\na,202402,2", "'202413'", None),
        ("id,date,price,price\na,202401,1,1", "'price'.*'price'.*--price", None),
        (
            "id,date,price\na,2024-01,1\na,2024-01,2\na,2024-02,3\na,2024-02,4",
            "100%.*--average-repeats",
            None,
        ),
        ("id,date,price\na,2024-01,1\na,2024-03,2\na,2024-05,3", "60 days.*--period", None),
        ("id,date,price\na,19-01-01,1\na,19-02-01,2", "19-01-01.*year.*--date-order", None),
        ("id,date,price\na,202401,1\na,202402,2\na,202403,3", "--period", {"period": "month"}),
        ("id,date,price\n", "no data", None),
        ("", "empty", None),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, message, remedy):
    (tmp_path / "q.csv").write_text(text, encoding="utf-8")
    with pytest.raises(mcnk.InputError, match=message):
        measure(tmp_path / "q.csv")
    if remedy:
        assert measure(tmp_path / "q.csv", trend_inflation=0, **remedy)[0].pairs == 2


@pytest.mark.parametrize("name", ["q.parquet", "q.xlsx", "q.dta", "q.csv.gz"])
def test_a_damaged_file(tmp_path, name):
    (tmp_path / name).write_bytes(b"not this kind of file")
    with pytest.raises(mcnk.InputError, match="damaged"):
        measure(tmp_path / name)


@pytest.mark.parametrize(
    ("step", "period"), [("D", "day"), ("W-THU", "week"), ("MS", "month"), ("QE", "quarter"), ("YS", "year")]
)
def test_the_period_comes_from_the_dates(clean, step, period):
    dates = pd.date_range("2001-01-01", periods=15, freq=step).repeat(30)
    if period == "month":  # prices collected on any day of the month
        dates += pd.to_timedelta(np.random.default_rng(0).integers(5, 20, len(dates)), "D")
    result, _ = measure(clean.assign(date=dates), trend_inflation=0)
    assert (result.period, result.pairs) == (period, 14 * 30)


def test_a_year_and_a_month_in_two_columns(clean):
    split = clean.assign(yr=clean["date"].dt.year, mo=clean["date"].dt.month).drop(columns="date")
    assert figures(measure(split, date=["yr", "mo"])[0]) == figures(measure(clean)[0])


def test_conflicts_and_bad_prices_are_never_used_silently():
    quotes = pd.concat([panel([1, 2, 3, 5, 0, -1, np.nan, 4]), panel([9])])
    result, warnings = measure(quotes, trend_inflation=0)
    assert result.pairs == 2 and "zero or less" in warnings[0] and "different prices" in warnings[1]
    assert result.dropped["quotes with no price"] == 1


def test_whole_weights_act_like_copies(clean):
    heavy = clean["id"].str.startswith("00")
    copied = pd.concat([clean, clean[heavy].assign(id=lambda f: f["id"] + "b")])
    assert figures(measure(clean.assign(w=1 + heavy), weights="w")[0])[2:] == pytest.approx(
        figures(measure(copied)[0])[2:], rel=1e-12
    )


def test_sales():
    observed, regular = (
        [10, 8, 10, 11, 9, 8, 11, 9, 9, 9, 11, 12.5],
        [10, 10, 10, 11, 11, 11, 11, 9, 9, 9, 11, 12.5],
    )
    expected = figures(measure(panel(regular))[0])
    assert figures(measure(panel(observed), v_filter=2)[0]) == expected
    assert (
        figures(
            measure(panel(observed, flag=np.where(np.less(observed, regular), "Yes", "")), sale="flag")[0]
        )
        == expected
    )
    assert measure(panel(observed), v_filter=3)[0].changes == 2


def test_trimming_and_probability():
    quotes = panel([10, 10.001, 11, 11, 100, 90, 90, 95])
    result, _ = measure(quotes, min_change="0.1%", max_change=1, probability=True)
    assert (result.pairs, result.changes, result.moments.frequency) == (
        6,
        3,
        pytest.approx(np.log(2), rel=1e-14),
    )


def test_both_corrections_remove_the_kurtosis_of_pooling():
    rng = np.random.default_rng(1)
    scales = np.repeat([0.02, 0.1], 200)
    quotes = panel(
        *np.exp((scales[:, None] * rng.normal(size=(400, 60))).cumsum(axis=1)), kind=scales.repeat(60)
    )
    assert measure(quotes)[0].moments.kurtosis > 5
    for option in ({"standardize": "kind"}, {"correct_kurtosis": True}):
        found = measure(quotes, draws=200, **option)[0].moments
        assert (
            found.kurtosis == pytest.approx(3, abs=4 * found.standard_errors["kurtosis"])
            and found.standard_errors["kurtosis"] < 0.06
        )


@pytest.mark.slow
def test_sectors_go_through_a_file_to_a_block(cli, clean):
    clean.assign(group=np.where(clean["id"].str.startswith("00"), "=a", "b")).to_csv("q.csv", index=False)
    printed = cli("moments q.csv --sector group --trend-inflation 2% -o m.yaml --plot m.png --json")
    stored = mcnk.read_moments("m.yaml")
    assert stored.weights == {"=a": 0.5, "b": 0.5} and stored.sectors["b"].std == printed["sectors"][1]["std"]
    assert stored.sectors["b"].std == pytest.approx(
        measure(clean[~clean["id"].str.startswith("00")])[0].moments.std, rel=1e-13
    )
    assert "2 sectors" in cli("irf --moments m.yaml").stdout
    cli("moments q.csv --sector group -o m.csv")
    assert "'=a" in Path("m.csv").read_text()


def test_the_bootstrap_is_seeded_and_ignores_the_order_of_rows(clean):
    first, shuffled, other = (
        measure(f, draws=100, seed=s)[0].moments for f, s in ((clean, 1), (clean[::-1], 1), (clean, 2))
    )
    assert first == shuffled != other
    share = first.frequency  # changes are independent here, so the binomial formula holds
    assert first.standard_errors["frequency"] == pytest.approx(np.sqrt(share * (1 - share) / 420), rel=0.35)


@pytest.mark.slow
def test_a_simulated_panel_gives_back_its_parameters(french):
    quotes = simulated_quotes(french.steady_state, items=1000, days=3000, seed=0)
    daily = mcnk.moments_from_quotes(quotes).moments
    for name, error in daily.standard_errors.items():
        truth = getattr(french.targets, name) or getattr(french.steady_state, name)
        assert getattr(daily, name) == pytest.approx(truth, abs=3 * error)
    table = mcnk.uncertainty(mcnk.calibrate(daily)).table
    for name in ("zeta", "nu", "menu_cost"):
        estimate, error = table.loc[name, ["estimate", "standard_error"]]
        assert (
            estimate == pytest.approx(getattr(french.parameters, name), abs=3 * error)
            and error < 0.06 * estimate
        )
    # Monthly quotes merge changes within a month, so the frequency is too low unless read as a probability.
    monthly = quotes[quotes["date"].dt.day == 1]
    plain, corrected = (
        measure(monthly, probability=flag)[0].moments.yearly_frequency for flag in (False, True)
    )
    assert plain / daily.yearly_frequency == pytest.approx(0.955, abs=0.01)
    assert corrected / daily.yearly_frequency == pytest.approx(1.005, abs=0.01)


def test_a_longer_period_keeps_the_last_quote_in_each(clean):
    quarters = clean[clean["date"].dt.month % 3 == 0]
    assert figures(measure(clean, period="quarter")[0]) == figures(measure(quarters)[0])


def test_weekdays_follow_each_other_over_weekends(clean):
    result, _ = measure(
        clean.assign(date=pd.bdate_range("2024-01-01", periods=15).repeat(30)), trend_inflation=0
    )
    assert (result.pairs, result.moments.yearly_frequency) == (420, pytest.approx(261 * result.changes / 420))


def test_statas_value_labels_say_what_a_code_means(tmp_path, clean):
    sale = (np.arange(len(clean)) % 7 == 3).astype(int)
    coded = clean.assign(kind=1 - sale, group=(clean["id"].str.len() > 2).astype(int))
    labels = {"kind": {0: "sale", 1: "regular"}, "group": {0: "energy", 1: "food"}}
    coded.to_stata(tmp_path / "q.dta", write_index=False, value_labels=labels)
    found = measure(tmp_path / "q.dta", sale="kind", sector="group")[0]
    assert list(found.moments.sectors) == ["energy", "food"]
    assert found.changes == measure(clean.assign(sale=sale), sale="sale")[0].changes


def test_parquet_with_periods_as_its_index(tmp_path, clean):
    clean.assign(date=clean["date"].dt.to_period("M")).set_index("date").to_parquet(tmp_path / "q.parquet")
    assert figures(measure(tmp_path / "q.parquet")[0]) == figures(measure(clean)[0])
    with pytest.raises(mcnk.InputError, match="no data"):
        measure(clean[:0])


@pytest.mark.parametrize(("shop", "warns"), [("a", False), ("b", True)])
def test_only_the_kept_quotes_show_a_flag_to_be_the_wrong_way_round(shop, warns):
    def rows(name, flags, items):
        one = pd.DataFrame({"date": ["2024Q1", "2024Q2", "2024Q3", "2024Q4"], "price": [2, 2.2, 2.3, 2.1]})
        return [one.assign(id=f"{name}{k}", shop=name, sale=each) for k, each in enumerate(flags * items)]

    regular, on_sale = [0, 0, 0, 0], [1, 1, 1, 1]
    others = on_sale if shop == "a" else regular  # which outnumber the kept rows, and point the other way
    quotes = pd.concat(
        rows("a", [regular], 1) + rows("b", [regular, on_sale, on_sale], 1) + rows("c", [others], 9)
    )
    options = {"sale": "sale", "keep": {"shop": [shop]}}
    with pytest.raises(mcnk.InputError, match=r"67%.*--sale-value") if warns else nullcontext():
        measure(quotes, **options)
    _, said = measure(quotes, sale_value="1", **options)
    assert any("67% of the quotes are flagged" in text for text in said) == warns
    assert any("flagged as sales" in text for text in said) == warns


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
@pytest.mark.parametrize("clock", ["", " 14:30:00"])
def test_timestamps_print_without_an_idle_clock(clean, unit, clock):
    texts = clean["date"].dt.strftime("%Y-%m-%d" + clock)
    quotes = clean.assign(date=pd.to_datetime(texts).dt.as_unit(unit))
    found, _ = measure(quotes, by_period=True, split_date="2023-09-30")
    assert (found.first, found.last) == (f"2023-01-31{clock}", f"2024-03-31{clock}")
    assert found.by_period.index[0] == f"2023-02-28{clock}"
    assert str(found) == str(measure(clean.assign(date=texts), by_period=True, split_date="2023-09-30")[0])


def test_a_midnight_that_is_text_prints_as_written(clean):
    found, _ = measure(clean.assign(date=clean["date"].dt.strftime("%Y-%m-%d 00:00:00")))
    assert found.first == "2023-01-31 00:00:00"


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["--json", "--by-period", "-o", "moments.yaml"]])
def test_the_command_loads_no_scipy(clean, tmp_path, options):
    clean.to_csv(tmp_path / "quotes.csv", index=False)
    command = [sys.executable, "-X", "importtime", "-m", "mcnk", "moments", "quotes.csv", *options]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "pyarrow" in loaded and "scipy" not in loaded
