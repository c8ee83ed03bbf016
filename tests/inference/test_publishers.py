"""Series as offices publish them: in several files, by the week or the decision, and with the year set apart."""

import shlex

import numpy as np
import pandas as pd
import pytest
from reference import DATA

import mcnk

CASES = DATA / "cases" / "macro"
OBSERVE = {"inflation": "cpi:index", "output": "gdp:level:linear", "interest_rate": "rate:annual-percent"}
INFLATION, RATE = {"inflation": "cpi:index"}, {"interest_rate": "Rate:annual-percent:none"}
# The block and the shocks at which the likelihoods here were found.
SIZES = {"std_monetary": 0.01, "std_demand": 0.01, "std_cost": 0.028738454349519}
BASE, INFLATION_ALONE = pytest.approx(606.3243, abs=5e-5), pytest.approx(200.2125, abs=5e-5)  # as printed
ROUNDING = 1e-12
COMMAND = "estimate --block ped --moments french.yaml --period quarter --observe " + ",".join(
    map("=".join, OBSERVE.items())
)
COMMAND += " --set " + ",".join(f"{name}={size}" for name, size in SIZES.items())
MONTHS = pd.period_range("2001-01", periods=180, freq="M")


@pytest.fixture
def fit(french):
    def run(data, observe=OBSERVE, period="quarter", **options):
        return mcnk.estimate(french, data, observe, period, free=[], block="ped", parameters=SIZES, **options)

    return run


@pytest.fixture(scope="module")
def base():
    return pd.read_csv(CASES / "base.csv")


@pytest.fixture
def saved(tmp_path):
    def save(rows, name="table.csv"):
        (tmp_path / name).write_text("\n".join(";".join(map(str, row)) for row in rows), encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize("name", ["with_theme.xls", "year_once.csv", "series", "series/*.csv"])
def test_the_same_table(fit, name):
    assert fit(CASES / name).log_likelihood == BASE


def test_an_unfinished_quarter_is_left_out_and_long_ones_do_not_jump(fit):
    finished, unfinished = (
        fit(CASES / name, {"output": "sales:level"}, aggregate={"output": "sum"})
        for name in ("finished_quarters.csv", "unfinished_quarter.csv")
    )
    assert unfinished.data.equals(finished.data) and "only part of 2016Q4" in " ".join(unfinished.reading)
    assert finished.data["output"].abs().max() < 0.02  # a fourteenth week would add 0.07
    assert "12 to 14 weeks" in " ".join(finished.reading)


@pytest.mark.slow
@pytest.mark.parametrize("step", ["W-FRI", "W-MON", "14D", "D", "B"])
@pytest.mark.parametrize("how", ["sum", "mean", "last"])
@pytest.mark.filterwarnings("ignore:.*make the sums of sales jump", "ignore:.*seasonally adjusted")
def test_periods_cut_at_either_end_never_count(fit, step, how):
    days = pd.date_range("2009-12-01", "2015-01-31", freq=step)
    whole = pd.DataFrame({"date": days, "sales": 100 + np.random.default_rng(0).normal(size=len(days))})
    expected, found = (
        fit(table, {"output": "sales:level:none"}, aggregate={"output": how}).data["output"]
        for table in (whole, whole[whole["date"].between("2010-01-20", "2014-12-15")])
    )
    assert str(found.index[-1]) == "2014Q3" and (how == "last" or str(found.index[0]) == "2010Q2")
    assert list(found) == pytest.approx(list(expected[found.index]), rel=ROUNDING)


def test_a_sum_with_a_week_missing_is_missing_and_sums_of_days_are_announced(fit):
    weeks = pd.read_csv(CASES / "finished_quarters.csv").drop(index=30)
    found = fit(weeks, {"output": "sales:level"}, aggregate={"output": "sum"}).data["output"]
    assert list(map(str, found.index[found.isna()])) == ["2011Q3"]
    days = pd.DataFrame({"date": pd.date_range("2010-01-01", "2010-12-31"), "sales": 1.0})
    with pytest.warns(mcnk.McnkWarning, match="months of 28 to 31 days"):
        found = fit(days, {"output": "sales:level:none"}, "month", aggregate={"output": "sum"}).data["output"]
    assert list(np.exp(found)) == pytest.approx(list(found.index.days_in_month), rel=ROUNDING)


def test_several_files_on_the_command_line_are_never_overwritten(cli, tmp_path):
    copies = [tmp_path / path.name for path in (CASES / "series").iterdir()]
    for copy in copies:
        copy.write_bytes((CASES / "series" / copy.name).read_bytes())
    assert cli(f"{COMMAND} --free none --json", *copies)["blocks"]["ped"]["log_likelihood"] == BASE
    assert "would be lost" in cli(f"{COMMAND} -o gdp.csv", *copies, status=2).output


def test_files_that_differ_in_period_and_span(fit, base):
    months = pd.period_range("1999-01", periods=204, freq="M")
    cpi = pd.DataFrame({"date": months, "cpi": [*np.linspace(70, 80, 24), *base["cpi"].repeat(3)]})
    days = pd.bdate_range("2001-01-01", "2017-05-05")
    rates = base["rate"].set_axis(pd.PeriodIndex(base["date"], freq="Q")).reindex(days.to_period("Q"))
    rate = pd.DataFrame({"day": days, "rate": rates.fillna(9).to_numpy()})
    found = fit([cpi, base[["date", "gdp"]], rate])
    assert found.log_likelihood == BASE and "covers 1999Q1 to 2015Q4" in " ".join(found.reading)


def test_one_series_in_several_files(fit, base, tmp_path):
    assert fit([base[25:], base[:30]]).log_likelihood == BASE
    for name in ("cpi", "gdp", "rate"):
        base[["date", name]].rename(columns={name: "VALUE"}).to_csv(tmp_path / f"{name}.csv", index=False)
    with pytest.raises(mcnk.InputError, match=r"cpi\.csv:VALUE"):
        fit(tmp_path, {"inflation": "VALUE:index"})
    by_file = {name: text.replace(":", ":VALUE:", 1) for name, text in OBSERVE.items()}
    assert fit(tmp_path, by_file).log_likelihood == BASE


def test_options_apply_to_the_files_that_have_their_columns(fit, base):
    cpi = pd.concat([base.assign(geo="FR"), base.assign(geo="DE", cpi=base["cpi"] + 1)])[
        ["geo", "date", "cpi"]
    ]
    files = [cpi, base.drop(columns="cpi")]
    assert fit(files, keep={"geo": "FR"}).log_likelihood == BASE
    with pytest.raises(mcnk.InputError, match=r"(?s)no file has the column 'land'.*--keep geo=FR"):
        fit(files, keep={"land": "FR"})


def test_files_that_cannot_be_lined_up(fit, base):
    rest = base.drop(columns="cpi")
    with pytest.raises(mcnk.InputError, match="60 rows with no dates"):
        fit([base[["cpi"]], rest])
    with pytest.raises(mcnk.InputError, match="must share"):
        fit([base[["date", "cpi"]][:30], rest[30:]])


def test_series_on_their_own_sheets_beside_notes(fit, base, tmp_path):
    with pd.ExcelWriter(tmp_path / "fred.xlsx") as book:
        pd.DataFrame([["cpi", "Prices"], ["", ""]]).to_excel(
            book, sheet_name="README", index=False, header=False
        )
        base[["date", "cpi"]].to_excel(book, sheet_name="Prices", index=False)
        base.drop(columns="cpi").to_excel(book, sheet_name="Others", index=False)
    assert fit(tmp_path / "fred.xlsx").log_likelihood == BASE


def test_a_row_for_each_decision(fit, base, cli):
    path = CASES / "rate_changes.csv"
    with pytest.raises(mcnk.InputError, match="--carry-forward") as refusal:
        fit(path, RATE)
    assert "countries" not in str(refusal.value)
    log = pd.read_csv(path)
    rate = log["Rate"].set_axis(pd.to_datetime(log["Date Changed"], format="%d %b %y")).sort_index()
    daily = rate.reindex(pd.date_range("2001-01-01", "2015-12-31"), method="ffill")
    expected = daily.groupby(daily.index.to_period("Q")).mean() / 400
    gappy = base.assign(cpi=base["cpi"].mask(base.index == 9))[["date", "cpi"]]
    found = fit([path, gappy], RATE | INFLATION, carry_forward=True).data
    assert list(found["interest_rate"]) == pytest.approx(list(expected), rel=ROUNDING)
    assert found["inflation"].isna().sum() == 3  # the first, and two beside the gap, which is not filled
    line = "estimate --moments french.yaml --period quarter --free none --observe interest_rate=Rate:annual-percent"
    assert cli(f"{line} --carry-forward --json", path)["last"] == "2015Q3"


def test_a_log_of_changes_needs_dates(fit, base):
    with pytest.raises(mcnk.InputError, match="--carry-forward needs them"):
        fit(base[["rate"]], RATE, carry_forward=True)


def test_years_with_a_point_and_dates_with_footnotes(fit, base, saved):
    rows = [[f"{2001 + k // 4}.0", f"Q0{k % 4 + 1}", value] for k, value in enumerate(base["cpi"])]
    assert (
        fit(saved([["year", "period", "cpi"], *rows]), INFLATION, decimal="point").log_likelihood
        == INFLATION_ALONE
    )
    dates = [f"{2001 + k // 4}/0{k % 4 + 1}" for k in range(59)] + ["2015/04 /p1 /r2"]
    assert fit(base.assign(date=dates)).log_likelihood == BASE


def test_meetings_every_six_weeks_are_not_months(fit):
    log = pd.DataFrame(
        {"date": pd.date_range("2001-01-04", periods=80, freq="42D"), "Rate": np.arange(80) % 7}
    )
    with pytest.raises(mcnk.InputError, match="--carry-forward"):
        fit(log, RATE)


def test_changes_dated_by_the_month(fit):
    rate = pd.Series(np.random.default_rng(0).integers(1, 9, 45).repeat(4), MONTHS)
    log = rate[rate.diff() != 0].rename("Rate").rename_axis("date").reset_index()
    found = fit(log, RATE, carry_forward=True).data["interest_rate"]
    expected = rate.to_numpy().reshape(60, 3).mean(axis=1) / 400
    assert list(found) == pytest.approx(list(expected[: len(found)]), rel=ROUNDING) and len(found) > 50


@pytest.mark.parametrize("date", [None, ["year", "period"]])
def test_the_thirteenth_month_is_the_mean_of_the_year(fit, date):
    path = CASES / "thirteenth_month.csv"
    assert fit(path, {"inflation": "value:index"}, date=date).log_likelihood == INFLATION_ALONE


@pytest.mark.parametrize("year_once", [False, True])
@pytest.mark.parametrize("in_one_column", [False, True])
@pytest.mark.parametrize(
    ("parts", "others"),
    [
        (["Q01", "Q02", "Q03", "Q04"], ["Q05"]),
        (["Q01", "Q02", "Q03", "Q04"], ["S01", "S02", "S03", "A01"]),
        (["I", "II", "III", "IV"], ["Annual"]),
        (["1er trimestre", "2e trimestre", "3e trimestre", "4e trimestre"], []),
        (["Mar", "Jun", "Sep", "Dec"], []),
    ],
)
def test_parts_of_a_year(fit, base, saved, parts, others, in_one_column, year_once):
    rows = [["", "", "cpi"]]
    for year, values in enumerate(base["cpi"].to_numpy().reshape(15, 4), 2001):
        for k, (part, value) in enumerate(zip(parts + others, [*values, 5, 5, 5, 5], strict=False)):
            rows.append(["" if year_once and k else year, part, value])
    if in_one_column:
        rows = [[f"{year} {part}".strip(), value] for year, part, value in rows]
    assert fit(saved(rows), INFLATION, decimal="point").log_likelihood == INFLATION_ALONE


def test_a_year_written_once_beside_numbers_must_lead_its_rows(fit, base, saved):
    rows = [["" if k % 4 else 2001 + k // 4, k % 4 + 1, value] for k, value in enumerate(base["cpi"])]
    header = ["year", "quarter", "cpi"]
    assert fit(saved([header, *rows]), INFLATION, decimal="point").log_likelihood == INFLATION_ALONE
    with pytest.raises(mcnk.InputError, match="not in order"):
        fit(saved([header, *rows[::-1]]), INFLATION, decimal="point")


def test_years_and_their_parts_across_the_page(fit, base, saved):
    years = ["" if k % 4 else 2001 + k // 4 for k in range(60)]
    two_rows = [["", *years], ["", *["T1", "T2", "T3", "T4"] * 15], ["cpi", *base["cpi"]]]
    assert fit(saved(two_rows), INFLATION, decimal="point").log_likelihood == INFLATION_ALONE

    by_year = base["cpi"].repeat(3).to_numpy().reshape(15, 12)
    header = ["Year", *MONTHS[:12].strftime("%b"), "Annual", "HALF1", "HALF2"]
    rows = [[year, *values, 5, 5, 5] for year, values in enumerate(by_year, 2001)]
    path = saved([["Series Id:", "cpi"], header, *rows])
    assert fit(path, INFLATION, decimal="point").log_likelihood == INFLATION_ALONE

    headings = ["", "Index", *[""] * 59, "Change", *[""] * 59]
    path = saved([headings, ["", *base["date"], *base["date"]], ["cpi", *base["cpi"], *base["rate"]]])
    with pytest.raises(mcnk.InputError, match="--keep heading=Index"):
        fit(path, INFLATION, decimal="point")
    assert fit(path, INFLATION, decimal="point", keep={"heading": "Index"}).log_likelihood == INFLATION_ALONE


def test_groups_of_rows_under_titles(fit, base, saved):
    values = np.insert(base["cpi"].to_numpy().reshape(15, 4), [4, 4], 5, axis=1).ravel()
    years = ["" if k % 6 else 2001 + k // 6 for k in range(90)]
    header = [["Concepto", *years], ["", *["T1", "T2", "T3R", "T4P", "6 Meses", "Anual"] * 15]]
    path = saved([*header, ["Change"], ["cpi", *values[::-1]], ["Index, 2018"], ["cpi", *values]])
    with pytest.raises(mcnk.InputError, match="--keep section=Change"):
        fit(path, INFLATION, decimal="point")
    found = fit(path, INFLATION, decimal="point", keep={"section": ["Index", "2018"]})
    assert found.log_likelihood == INFLATION_ALONE


@pytest.mark.parametrize("mark", ["N/E", "n.d.", "x", "[x]", "(NA)"])
def test_marks_for_what_is_not_published(fit, base, mark):
    early = pd.DataFrame({"date": pd.period_range("1980Q1", "2000Q4", freq="Q").astype(str), "cpi": mark})
    assert fit(pd.concat([early, base]), INFLATION).log_likelihood == INFLATION_ALONE


def test_one_message_names_every_fault(cli, saved):
    rows = [[month.strftime("01/%m/%Y"), k % 5, 100 + k] for k, month in enumerate(MONTHS)]
    path = saved([["Banco"], ["Título", "Variación", "Índice, 2018=100"], ["Fecha", "SP2", "SP1"], *rows])
    message = cli("estimate", path, status=2).output
    assert all(words in message for words in ("--moments", "--period", "--observe", "'SP1'", "'Variación'"))
    line = "estimate --moments french.yaml --period quarter --free rho --observe inflacion=SP2:percent"
    message = cli(f"{line} --observe output=pib", path, status=2).output
    for words in ("5 things", "'inflacion'", "no units", "no column 'pib'", "--aggregate", "'rho'"):
        assert words in message
    line = "estimate --moments french.yaml --period quarter --free none --json --observe"
    assert cli(line, "inflation=Índice, 2018=100:index", path)["last"] == "2015Q4"


def test_seasons_are_announced_and_a_rate_is_no_index(fit, base):
    with pytest.warns(mcnk.McnkWarning, match="seasonally adjusted series for cpi"):
        fit(base.assign(cpi=base["cpi"] * np.tile([1, 1.02, 1, 0.99], 15)), INFLATION)
    with pytest.raises(mcnk.InputError, match="annual-percent"):
        fit(base.assign(cpi=base["rate"] + 8), INFLATION)


def test_the_report_leads_on_to_irf(cli):
    found = cli(f"{COMMAND} --free std_monetary --starts 1 --json", CASES / "base.csv")
    (note,) = [note for note in found["notes"] if "mcnk irf" in note]
    words = shlex.split(note.partition("mcnk ")[2].replace("\\\n", ""))
    size = found["blocks"]["ped"]["parameters"]["std_monetary"]["estimate"]
    given = cli(f"irf --block ped --moments french.yaml --period quarter --shock monetary --size {size:.6g}")
    assert cli("", *words, "--shock", "monetary").stdout.split()[-200:] == given.stdout.split()[-200:]


@pytest.mark.slow
@pytest.mark.parametrize(
    "names",
    [
        "ENE FEB MAR ABR MAY JUN JUL AGO SEP OCT NOV DIC",
        "Enero Febrero Marzo Abril Mayo Junio Julio Agosto Septiembre Octubre Noviembre Diciembre",
        "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
        "sij velj ožu tra svi lip srp kol ruj lis stu pro",
    ],
)
def test_months_named_in_other_languages(fit, saved, names):
    names, cpi = names.split(), 100 * np.exp(np.random.default_rng(0).normal(0.002, 0.002, 180).cumsum())
    expected = fit(pd.DataFrame({"date": MONTHS.astype(str), "cpi": cpi}), INFLATION).log_likelihood
    cells = [(month.year, names[month.month - 1], value) for month, value in zip(MONTHS, cpi, strict=True)]
    tables = [
        [("Fecha", "cpi"), *((f"{name} {year}", value) for year, name, value in cells)],
        [("Periodo", "cpi"), *((f"{year}/{name}", value) for year, name, value in cells)],
        [("Año", "Mes", "cpi"), *cells],
        [("", "", "cpi"), *((year if name == names[0] else "", name, value) for year, name, value in cells)],
        [("serie", *(f"{year}/{name}" for year, name, _ in cells)), ("cpi", *cpi)],
    ]
    for rows in tables:
        assert fit(saved(rows), INFLATION).log_likelihood == pytest.approx(expected, rel=ROUNDING)
    by_year = [("Año", *names), *((2001 + k, *row) for k, row in enumerate(cpi.reshape(-1, 12)))]
    found = fit(saved(by_year), {"inflation": "value:index"})
    assert found.log_likelihood == pytest.approx(expected, rel=ROUNDING)
