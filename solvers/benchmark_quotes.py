"""Time ``mcnk moments`` on large panels, and measure its memory. Every figure is that of a whole process.

The largest panel takes 5 GB in the temporary folder.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet
from timing import Row, processes

MONTHS, OUTLETS = 40, 50
MOMENTS = [sys.executable, "-m", "mcnk", "moments", "--id"]


def months(millions: int) -> Iterator[tuple[str, pa.Table]]:
    """Yield each month's quotes, in which 15% of the prices change."""
    rng, items = np.random.default_rng(0), millions * 10**6 // MONTHS
    products = pa.array([f"{k // OUTLETS:07d}" for k in range(items)])
    logs = rng.normal(3, 1, items)
    for month in range(MONTHS):
        logs += rng.laplace(0.01, 0.05, items) * (rng.random(items) < 0.15)
        date = f"{2020 + month // 12}-{month % 12 + 1:02d}"
        columns = {"product": products, "outlet": np.arange(items) % OUTLETS, "date": pa.repeat(date, items)}
        yield date, pa.table(columns | {"price": np.exp(logs).round(2)})


def against_read_csv(quotes: pa.Table, id_columns: str) -> list[tuple[float, float]]:
    """Return the seconds and megabytes from a CSV file to moments with standard errors, and those of read_csv."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "quotes.csv"))
        csv.write_csv(quotes, path, csv.WriteOptions(quoting_style="none"))
        reading = [sys.executable, "-c", f"import pandas; pandas.read_csv({path!r})"]
        return processes([*MOMENTS, id_columns, path], reading)


def one_csv_file() -> Iterator[Row]:
    """Ten million quotes, stacked month by month, with two id columns and then with one."""
    stacked = pa.concat_tables(table for _, table in months(10))
    ours, theirs = against_read_csv(stacked, "product,outlet")
    yield Row("10 million quotes in a CSV file", ours[0], theirs[0], "pandas.read_csv", 1.5)
    yield Row("The same, memory", ours[1], theirs[1], "pandas.read_csv", 1, "MB")
    item = np.tile(np.arange(len(stacked) // MONTHS), MONTHS)
    ours, theirs = against_read_csv(stacked.select(["date", "price"]).add_column(0, "id", [item]), "id")
    yield Row("The same quotes, with one id column", ours[0], theirs[0], "pandas.read_csv", 1.5)


def monthly_parquet_files() -> Iterator[Row]:
    """A hundred million quotes in a folder, beside a tenth as many."""
    figures = {}
    for millions in (10, 100):
        with tempfile.TemporaryDirectory() as folder:
            for date, table in months(millions):
                parquet.write_table(table, Path(folder, f"{date}.parquet"))
            figures[millions] = processes([*MOMENTS, "product,outlet", folder], rounds=1)[0]
    seconds, memory = figures[100]
    yield Row("100 million quotes in monthly Parquet files", seconds, figures[10][0], "10 million", 10)
    yield Row("The same, memory", memory, 1500, "the limit", 1, "MB")
    yield Row("The same, memory", memory, figures[10][1], "10 million", 2, "MB")
