"""Macro series in the layouts of FRED, the ECB, Eurostat and the ONS. Most files hold one made-up table."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import xlwt
from reference import DATA
from scipy import io, linalg, stats
from spellings import spelt

import mcnk
from mcnk.base.errors import collect_warnings

CASES = DATA / "cases" / "macro"
OBSERVE = {"inflation": "cpi:index", "output": "gdp:level:linear", "interest_rate": "rate:annual-percent"}
# The block and the shocks at which the likelihoods here were found.
SIZES = {"std_monetary": 0.01, "std_demand": 0.01, "std_cost": 0.028738454349519}
BASE = pytest.approx(606.3243, abs=5e-5)  # as printed


@pytest.fixture
def fit(french):
    def run(data, observe=OBSERVE, **options):
        return mcnk.estimate(
            french, data, observe, "quarter", free=[], block="ped", parameters=SIZES, **options
        )

    return run


@pytest.fixture(scope="module")
def base():
    return pd.read_csv(CASES / "base.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        f"{name}.csv"
        for name in "base transform_row newest_first two_dates decimal_years yyyyqq flags long".split()
    ]
    + ["wide.tsv"],
)
def test_the_same_table(fit, name):
    found = fit(CASES / name)
    assert found.log_likelihood == BASE and "from 2001Q1 to 2015Q4" in found.reading[-1]


@pytest.mark.parametrize("name", ["stacked.csv", "stacked_trimmed.csv"])
def test_years_stacked_above_quarters(cli, name):
    found = cli(
        "estimate --moments french.yaml --period quarter --free none --observe inflation=ZZ99:index --json",
        "--block=ped",
        *(f"--set={name}={size}" for name, size in SIZES.items()),
        CASES / name,
    )
    assert found["blocks"]["ped"]["log_likelihood"] == pytest.approx(200.2125, abs=5e-5)
    assert (found["first"], found["last"], found["warnings"]) == ("2001Q1", "2015Q4", [])


def test_a_per_cent_sign_settles_the_unit(fit, tmp_path):
    table = pd.read_csv(CASES / "percent.csv")
    table["rate"] = table["rate"].str.rstrip("%").astype(float)
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("data"), xlwt.easyxf(num_format_str="0.00%")
    for row, (date, rate) in enumerate([table.columns, *table.to_numpy()]):
        sheet.write(row, 0, date)
        sheet.write(row, 1, rate / 100 if row else rate, style)
    book.save(str(tmp_path / "percent.xls"))
    expected = fit(table, {"interest_rate": "rate:annual-percent"}).log_likelihood
    for path in (CASES / "percent.csv", CASES / "percent.xlsx", tmp_path / "percent.xls"):
        for units in ("annual-percent", "annual"):
            assert fit(path, {"interest_rate": f"rate:{units}"}).log_likelihood == pytest.approx(
                expected, rel=1e-11
            )


def test_a_mat_file_has_no_dates(fit, base, tmp_path):
    io.savemat(
        path := tmp_path / "data.mat",
        {name: base[name].to_numpy() for name in ("cpi", "gdp", "rate")} | {"n": 3},
    )
    assert fit(path, date="none").log_likelihood == BASE
    with pytest.warns(mcnk.McnkWarning, match="oldest first"):
        fit(path)


def test_several_countries_need_a_choice(fit, tmp_path):
    long = pd.read_csv(CASES / "long.csv")
    both = pd.concat([long.assign(geo="FR"), long.assign(geo="DE", OBS_VALUE=long["OBS_VALUE"] + 1)])
    wide = (CASES / "wide.tsv").read_text()
    (tmp_path / "w.tsv").write_text(
        wide.replace("XX", "FR") + wide.partition("\n")[2].replace("XX", "DE").replace("1", "2")
    )
    for data in (both, tmp_path / "w.tsv"):
        with pytest.raises(mcnk.InputError, match="--keep"):
            fit(data)
        assert fit(data, keep={"geo": "FR"}).log_likelihood == BASE


def test_monthly_series_in_a_quarterly_model(fit, base):
    monthly = base.loc[base.index.repeat(3)].assign(date=pd.period_range("2001-01", periods=180, freq="M"))
    monthly[["cpi", "rate"]] += np.tile([-0.3, 0.1, 0.2], 60)[:, None]
    monthly["gdp"] = monthly["gdp"].where(np.arange(180) % 3 == 0)
    partial = pd.concat([monthly, pd.DataFrame({"date": [pd.Period("2016-01")], "cpi": 500.0})])
    assert fit(partial).log_likelihood == BASE
    rates = monthly.assign(pi=np.random.default_rng(0).normal(size=180))
    with pytest.raises(mcnk.InputError, match="--aggregate inflation=sum"):
        fit(rates, {"inflation": "pi:percent"})
    summed = fit(rates, {"inflation": "pi:percent:none"}, aggregate={"inflation": "sum"}).data["inflation"]
    assert list(summed) == pytest.approx(rates["pi"].to_numpy().reshape(60, 3).sum(axis=1) / 100, rel=1e-12)


def test_growth_is_the_change_in_the_variable(fit, base):
    """Against one large normal density, from the responses of the change."""
    growth = np.log(base["gdp"]).diff()
    found = fit(base.assign(g=400 * growth), {"output": "g:annual-growth-percent"})
    paths = [np.diff(found.model.solve().irf(s, horizon=400)["output"], prepend=0) for s in found.shocks]
    covariance = linalg.toeplitz([sum(p[k:] @ p[: 400 - k] for p in paths) for k in range(59)])
    expected = stats.multivariate_normal(cov=covariance).logpdf(growth[1:] - growth.mean())
    assert found.log_likelihood == pytest.approx(expected, rel=1e-9)
    assert fit(base, {"output": "gdp:level:difference"}).log_likelihood == pytest.approx(expected, rel=1e-9)
    with pytest.raises(mcnk.InputError, match=r"growth.*annual-percent"):
        fit(base, {"inflation": "rate:growth-percent"})


def test_an_estimate_pickles(fit, base):
    copy = pickle.loads(pickle.dumps(fit(base)))
    assert copy.log_likelihood == BASE and copy.statsmodels.model.loglike([]) == BASE


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        ([f"winter {k}" for k in range(60)], "--date none"),
        (list(range(1950, 2010)), "year.*--period.*quarter"),
        ([*(f"{2001 + k // 4}Q{k % 4 + 1}" for k in range(59)), "2015 fourth"], "'2015 fourth'"),
    ],
)
def test_dates_that_cannot_be_used_are_never_passed_over(fit, base, dates, message):
    with pytest.raises(mcnk.InputError, match=message):
        fit(base.drop(columns="date").assign(when=dates))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_any_spelling_gives_the_clean_result_or_asks(fit, base, tmp_path, seed):
    rng = np.random.default_rng(seed)
    dates = spelt(rng, "quarter", 60)
    if len(dates) == 1:
        dates = {rng.choice([*dates, "", "sasdate", "Periode"]): texts for texts in dates.values()}
    frame = pd.DataFrame(dates).join(base.drop(columns="date"))
    frame = [frame, frame[::-1], frame.sample(frac=1, random_state=seed)][rng.integers(3)]
    layout = rng.choice(["columns", "columns", "long", "rows"]) if len(dates) == 1 else "columns"
    if layout == "long":
        frame = frame.melt(list(dates), var_name="series")
    elif layout == "rows":
        frame = frame.sort_index().set_index(list(dates)).T.rename_axis("series").reset_index()
    header, _, body = frame.to_csv(index=False, sep=(sep := rng.choice([",", ";", "\t"]))).partition("\n")
    codes = (
        sep.join(["Transform:", *"5" * (frame.shape[1] - 1)]) + "\n"
        if layout == "columns" and rng.random() < 0.4
        else ""
    )
    text = (
        rng.choice(["", "Made-up series\n\n"])
        + header
        + "\n"
        + codes
        + body
        + rng.choice(["", "\nSource: us\n"])
    )
    (path := tmp_path / "m.csv").write_text(text)
    with collect_warnings() as warnings:
        try:
            found = fit(path)
        except mcnk.InputError as error:
            assert "--date" in str(error) or "--period" in str(error)
            return
    assert found.log_likelihood == BASE and all("oldest first" in warning for warning in warnings)


QUARTERS = pd.period_range("2001Q1", periods=60, freq="Q")


@pytest.mark.parametrize(
    "dates",
    [
        (QUARTERS - 4 * 54).strftime("%b-%y"),
        QUARTERS.strftime("%y%q"),
        QUARTERS.strftime("%qQ%y"),
        QUARTERS.strftime("%YQ%q [YR%YQ%q]"),
    ],
)
def test_short_years_and_footnotes(fit, base, dates):
    assert fit(base.assign(date=dates)).log_likelihood == BASE


def test_series_side_by_side_keep_their_own_dates(fit, base):
    later = base[["date", "gdp", "rate"]][::-1].reset_index(drop=True).rename(columns={"date": "their date"})
    found = fit(base[["date", "cpi"]].join(later))
    assert found.log_likelihood == BASE and "dates on its left" in found.reading[0]


def test_vintages_and_codes_for_missing_values_are_refused(fit, base):
    releases = pd.concat([base, base.assign(cpi=base["cpi"] + 1)]).sort_values("date")
    with pytest.raises(mcnk.InputError, match=r"cpi.*2001Q1.*--keep"):
        fit(releases.assign(realtime_start=pd.date_range("2001-04-01", periods=120, freq="MS").astype(str)))
    with pytest.raises(mcnk.InputError, match=r"-99\.99 in 2002Q1"):
        fit(base.assign(rate=base["rate"].mask(base.index == 4, -99.99)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.assign(date=range(492, 552)), "bare numbers"),
        (
            lambda table: table.assign(date=[*QUARTERS[:30].astype(str), *(QUARTERS[30:] + 400).astype(str)]),
            "have no data",
        ),
    ],
)
def test_what_may_mislead_is_announced(fit, base, change, words):
    with collect_warnings() as warnings:
        fit(change(base))
    assert words in " ".join(warnings)


@pytest.mark.parametrize(
    ("change", "observe", "remedy"),
    [
        (lambda table: table.assign(geo=["FR"] * 30 + ["DE"] * 30), {}, "--keep geo=DE"),
        (lambda table: table.assign(gdp=np.log(table["gdp"])), {}, "units model"),
        (lambda table: table.assign(cpi=np.log(table["cpi"])), {}, "the index itself"),
        (lambda table: table.assign(rate=table["rate"] / 100), {}, "units annual"),
        (
            lambda table: table.assign(rate=table["rate"].map("{}%".format)),
            {"interest_rate": "rate:model"},
            "percent",
        ),
        (
            lambda table: table.assign(date=[1000 + 7 * (k // 4) + k % 4 for k in range(60)]),
            {},
            "--date none",
        ),
    ],
)
def test_what_would_be_a_guess_is_refused(fit, base, change, observe, remedy):
    with pytest.raises(mcnk.InputError, match=remedy):
        fit(change(base), OBSERVE | observe)


def test_a_unit_written_once_is_no_second_unit(fit, base):
    assert fit(base.assign(unit=["index"] + [""] * 59)).log_likelihood == BASE


@pytest.mark.slow
@pytest.mark.parametrize("order", list(itertools.permutations(["date", "year", "geo"])), ids=",".join)
def test_whole_dates_beside_a_year_still_date_a_panel_of_countries(fit, base, order):
    years = base["date"].str[:4]
    panel = pd.concat([base.assign(year=years, geo=geo) for geo in ("FR", "DE")])
    panel = panel[[*order, "cpi", "gdp", "rate"]]
    assert fit(panel).log_likelihood == BASE  # the two agree, so this is no error
    assert fit(panel, keep={"geo": "FR"}).log_likelihood == BASE
