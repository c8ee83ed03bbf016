"""A panel read in batches and measured in pieces gives what it gives whole, and leaves no file behind."""

import errno
import io
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.quotes import pairing, storage

ID = ["product", "outlet"]
ROUNDING = 1e-9  # only the order of the sums differs
OPTIONS = [
    {},
    {"weights": "spending", "probability": True},
    {"sale": "flag", "sale_value": "S", "keep": {"flag": ["S", "R"]}, "drop": {"outlet": "3"}},
    {"v_filter": 2, "min_change": 0.01, "max_change": 0.2},
    {"standardize": "division", "weights": "spending"},
    {"standardize": "kind", "weights": "spending"},
    {"standardize": "product", "correct_kurtosis": True},
    {"correct_kurtosis": True, "seed": 3},
    {"sector": "division", "weights": "spending", "standardize": "product", "by_period": True},
    {"sector": "division"},
    {"carry_forward": True, "by_period": True},
    {"average_repeats": True, "period": "quarter", "trend_inflation": 0.02},
    {"period": "quarter"},
    {"split_date": "2020-06", "weights": "spending", "standardize": "product"},
    {"split_inflation": 0.06},
    {"price": "log", "log_prices": True},
]


def panel(products, months, misprint=21.0):
    """Ten outlets' prices in random order, with sales, gaps, blanks, repeats and conflicts."""
    rng, items = np.random.default_rng(0), 10 * products
    product = np.repeat(np.arange(products), 10)
    steps = rng.laplace(0.004 * np.arange(months)[:, None], 0.03 * (1 + product % 3), (months, items))
    flag = rng.choice(["R", "S", "X"], (months, items), p=[0.94, 0.04, 0.02])
    logs = 3 + (steps * (rng.random(steps.shape) < 0.4)).cumsum(axis=0) - 0.1 * (flag == "S")
    dates = pd.period_range("2020-01", periods=months, freq="M").astype(str)
    quotes = pd.DataFrame(
        {
            "product": np.tile([f"p{k}" for k in product], months),
            "outlet": np.tile(np.arange(items) % 10, months),
            "date": np.repeat(dates, items),
            "price": np.exp(logs).round(2).ravel(),
            "flag": flag.ravel(),
            "spending": rng.integers(0, 9, logs.size),
            "division": np.tile(np.where(product % 3, "food", "fuel"), months),
            "kind": np.tile(np.where(product % 4, -1, product), months),  # one large, and many small
        }
    )
    odd = [quotes.sample(20, random_state=k) for k in range(5)]
    faults = [odd[0], odd[1].assign(price=misprint), odd[2].assign(price=0.0), odd[3].assign(product=None)]
    quotes = pd.concat([quotes.sample(frac=0.9, random_state=0), *faults, odd[4].assign(date="NA")])
    return quotes.assign(log=np.log(quotes["price"].where(quotes["price"] > 0))).sample(
        frac=1, random_state=1
    )


@pytest.fixture(scope="module", params=[(60, 14), (450, 8)], ids=["600 items", "4500 items"])
def quotes(request):
    return panel(*request.param)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return tmp_path / "temporary"


@pytest.fixture
def shrink(monkeypatch, temporary):
    def to(rows):
        monkeypatch.setattr(storage, "PIECE_ROWS", rows)
        monkeypatch.setattr("mcnk.tables.formats.read.BATCH_ROWS", rows)
        monkeypatch.setattr("mcnk.tables.formats.decoding.BATCH_BYTES", 20 * rows)

    return to


def measured(source, **options):
    """Return every number of a result, and every text."""
    with collect_warnings() as warnings:
        found = mcnk.moments_from_quotes(source, **{"id": ID, "draws": 20} | options)
    numbers = [found.quotes, found.items, found.pairs, found.changes]
    members = [found.moments]
    if isinstance(found.moments, mcnk.Sectors):
        members, numbers = found.moments.sectors.values(), [*numbers, *found.moments.weights.values()]
    for each in members:
        numbers += [
            each.frequency,
            each.std,
            each.kurtosis,
            each.trend_inflation,
            *each.standard_errors.values(),
        ]
        numbers += [each.second_regime.frequency] if each.second_regime else []
    for sample in found._samples.values():
        numbers += [*sample.draws.ravel(), *sample.sizes, *sample.weights]
    for remedies in found.remedies.values():
        numbers += remedies.values()
    if found.by_period is not None:
        numbers += found.by_period.to_numpy().ravel().tolist()
    said = sorted(warning.partition(": ")[2] for warning in warnings)
    return np.array(numbers, float), (found.dropped, found.first, found.last, found.reading[-3:], said)


def assert_same(found, expected):
    np.testing.assert_allclose(found[0], expected[0], rtol=ROUNDING)
    assert found[1] == expected[1]


@pytest.fixture
def any_kurtosis(monkeypatch):
    """Let a corrected kurtosis through, although these panels are small and have sales."""
    monkeypatch.setattr("mcnk.quotes.statistics._MOST_NOISE", np.inf)
    monkeypatch.setattr("mcnk.quotes.statistics._MOST_BIAS", np.inf)


@pytest.mark.slow
@pytest.mark.usefixtures("few_halvings", "any_kurtosis")
@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: ",".join(options))
def test_every_option_gives_the_same_in_pieces(quotes, options, shrink, temporary, monkeypatch):
    monkeypatch.setattr(pairing, "SAMPLED_QUOTES", 5000)
    whole = measured(quotes, **options)
    shrink(len(quotes) // 5)
    assert_same(measured(quotes[::-1], **options), whole)
    assert not list(temporary.iterdir())


@pytest.mark.parametrize(
    ("groups", "quotes_per_group", "sampled"),
    [
        (4000, 10, 40_000),
        (4000, 1000, 300_000),
        (100, 10_000, 500_000),
        (4000, 250_000, 10**6),
        (4000, 10**6, 10**6),
    ],
)
def test_the_sample_stops_growing_with_the_panel(groups, quotes_per_group, sampled):
    starts = quotes_per_group * np.arange(storage.GROUPS + 1).clip(max=groups)
    stored = SimpleNamespace(batches=[storage.GroupedRows(stored=None, starts=starts)])
    assert starts[pairing._count_groups_to_sample(stored, quote_count=starts[-1])] == sampled


def test_a_kurtosis_that_a_few_items_decide_is_refused():
    with pytest.raises(mcnk.NoAnswerError, match=r"kurtosis.*--max-change"):
        measured(panel(60, 14, misprint=5.0), sector="division", weights="spending", standardize="product")


@pytest.mark.slow
def test_pieces_give_what_pandas_gives(quotes, shrink):
    clean = quotes[(quotes["price"] > 0) & (quotes["date"] != "NA")].dropna(subset="product")
    clean = clean.drop_duplicates([*ID, "date", "price"]).drop_duplicates([*ID, "date"], keep=False)
    changes = clean.pivot(index="date", columns=ID, values="log").diff().to_numpy()
    changes = changes[~np.isnan(changes)]
    sizes = changes[changes != 0]
    shrink(2000)
    expected = [len(changes), len(sizes), len(sizes) / len(changes), sizes.std(), 3 + stats.kurtosis(sizes)]
    np.testing.assert_allclose(measured(quotes)[0][2:7], expected, rtol=ROUNDING)


@pytest.mark.slow
@pytest.mark.parametrize("quotes", [(60, 14)], indirect=True)
def test_files_are_read_in_batches(quotes, shrink, tmp_path):
    whole = measured(quotes)
    noted = quotes.assign(note=np.resize(["a", "b", 'say "two"\nlines'], len(quotes)))
    quotes.to_parquet(tmp_path / "q.parquet", row_group_size=3000)
    quotes.to_csv(tmp_path / "q.csv.gz", sep=";", decimal=",", encoding="utf-16", lineterminator="\r\n")
    noted.to_csv(tmp_path / "noted.csv")
    (tmp_path / "months").mkdir()
    for date, rows in quotes.groupby("date"):
        rows.to_parquet(tmp_path / "months" / f"{date}.parquet")
    shrink(2000)
    for name in ("q.parquet", "q.csv.gz", "months"):
        assert_same(measured(tmp_path / name), whole)
    numbers, _ = measured(tmp_path / "noted.csv")
    np.testing.assert_allclose(numbers, whole[0], rtol=ROUNDING)


@pytest.mark.parametrize(
    ("early", "late", "words"),
    [("1.234", '"1,5"', "--decimal"), ("1.5", '"1,5"', "price.*'(1,5|0.5)'"), ("$1.5", "€1.5", "[$].*€")],
)
def test_batches_must_write_numbers_alike(shrink, tmp_path, early, late, words):
    rows = [f"{k:04},2020-01,{price}".ljust(19) for price in (early, late) for k in range(300)]
    (tmp_path / "q.csv").write_text("\n".join(["id,date,price", *rows]), encoding="utf-8")
    shrink(300)
    with pytest.raises(mcnk.InputError, match=words):
        mcnk.moments_from_quotes(tmp_path / "q.csv")


@pytest.mark.parametrize("quotes", [(60, 14)], indirect=True)
@pytest.mark.usefixtures("any_kurtosis")
def test_executors_give_the_same(quotes, shrink, temporary, dask_client):
    options = {"weights": "spending", "standardize": "product", "split_date": "2020-06"}
    whole = measured(quotes, **options)
    shrink(2000)
    with ThreadPoolExecutor(2) as pool:
        assert_same(measured(quotes, executor=pool, **options), whole)
    assert_same(measured(quotes, executor=dask_client, **options), whole)
    assert sum(dask_client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 12
    assert not list(temporary.glob("mcnk*"))
    with pytest.raises(mcnk.InputError, match=r"executor.*\bint\b"):
        measured(quotes, executor=4)


@pytest.mark.parametrize("quotes", [(60, 14)], indirect=True)
@pytest.mark.parametrize("writes", [1, 5])  # while reading, and while pairing
@pytest.mark.parametrize(
    ("fault", "raised", "words"),
    [
        (OSError(errno.ENOSPC, "No space"), mcnk.InputError, "temporary: the disk is full.*TMPDIR"),
        (KeyboardInterrupt("stop"), KeyboardInterrupt, "stop"),
    ],
)
def test_a_fault_leaves_no_file(quotes, shrink, temporary, monkeypatch, writes, fault, raised, words):
    opened = []

    class Failing(io.FileIO):
        def write(self, data):
            if len(opened) > writes:
                raise fault
            return super().write(data)

    def open_file(path, mode):
        if "w" in mode:
            opened.append(path)
        return Failing(path, mode)

    shrink(2000)
    monkeypatch.setattr(storage, "open", open_file, raising=False)
    with pytest.raises(raised, match=words):
        measured(quotes)
    assert not list(temporary.iterdir())


def test_a_temporary_file_that_is_cut_short_or_gone_is_reported(tmp_path):
    stored = storage.store({"item": np.arange(9, dtype=np.int8), "price": np.arange(9.0)}, str(tmp_path))
    assert stored.rows(2, 4)["price"].tolist() == [2, 3]
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(mcnk.InputError, match="cut short"):
        stored.rows()
    file.unlink()
    with pytest.raises(mcnk.InputError, match=r"cannot be found.*TMPDIR"):
        stored.rows()


@pytest.mark.slow
@pytest.mark.parametrize("quotes", [(60, 14)], indirect=True)
def test_a_hundred_batches_and_some_with_no_usable_row(quotes, shrink):
    unpriced = quotes[:200].assign(price=None)
    padded = pd.concat([quotes[:3000], unpriced.astype({"price": float}), quotes[3000:]])
    whole = measured(padded)
    shrink(60)
    assert_same(measured(padded), whole)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process with no signal")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_command_leaves_no_file(tmp_path, temporary, number):
    # Three rows for each item stand for 30 years of daily prices, which take long enough to interrupt.
    rows = pd.MultiIndex.from_product(
        [range(20_000), ["1990-01-02", "2000-03-07", "2020-01-08"]], names=["id", "date"]
    )
    pd.DataFrame({"price": np.arange(len(rows)) % 7 + 10}, rows).to_csv(tmp_path / "q.csv")
    command = [sys.executable, "-m", "mcnk", "moments", tmp_path / "q.csv", "--carry-forward"]
    with subprocess.Popen(
        command,
        env=os.environ | {"TMPDIR": str(temporary)},
        stderr=subprocess.PIPE,
        # A shell's background job ignores SIGINT, and the command would inherit that from pytest.
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as child:
        while child.poll() is None and not list(temporary.glob("mcnk*/*")):
            time.sleep(0.02)
        child.send_signal(number)
        assert b"Traceback" not in child.communicate()[1]
    assert child.returncode in (1, 128 + number) and not list(temporary.iterdir())


@pytest.mark.parametrize("quotes", [(60, 14)], indirect=True)
def test_progress_and_the_limit_on_carried_prices(quotes, shrink, monkeypatch, capsys):
    shrink(2000)
    measured(quotes, progress=True)
    shown = capsys.readouterr().err
    assert all(step in shown for step in ("reading", "pairing", "summing"))
    monkeypatch.setattr(pairing, "MAX_CARRIED", 100_000)
    with pytest.raises(mcnk.InputError, match=r"100,000.*--period"):
        measured(quotes, carry_forward=True, period="day")
