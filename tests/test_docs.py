"""The manual's examples print what they claim, its links lead somewhere, and it names the whole public interface."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference import ROOT

import mcnk
from mcnk.inference.observations import us_macro

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [
    page
    for page in PAGES
    if re.search(r"^ *(mcnk|>>>) ", page.read_text(encoding="utf-8"), re.M)
    and "```" in page.read_text(encoding="utf-8")
]


def write_sample_data():
    rng = np.random.default_rng(0)
    prices = np.exp((rng.normal(0, 0.08, (24, 100)) * (rng.random((24, 100)) < 0.2)).cumsum(axis=0))
    index = pd.MultiIndex.from_product(
        [pd.period_range("2020", periods=24, freq="M"), range(20), list("abcde")],
        names=["month", "product", "outlet"],
    )
    pd.Series(prices.ravel(), index, name="price").to_csv("quotes.csv")
    us_macro().to_csv("macro.csv", index=False)
    shutil.copytree(ROOT / "solvers", "solvers")


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(cli, page):
    write_sample_data()
    text, ran, output = page.read_text(encoding="utf-8"), 0, ""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        lines = textwrap.dedent(block).splitlines()
        if language in ("yaml", "csv"):
            Path(lines[0].removeprefix("# ")).write_text("\n".join(lines))
        for line in lines:
            if language == "sh" and line.startswith("mcnk "):
                command, _, target = line.partition(" > ")
                printed = cli("", *shlex.split(command, comments=True)[1:])
                ran += 1
                output = " ".join(printed.stdout.split())
                if target:
                    Path(target.split()[0]).write_text(printed.stdout)
            elif line.startswith("# prints: "):
                assert line.removeprefix("# prints: ") in output
    failed, tried = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
    )
    assert failed == 0 < ran + tried


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text(encoding="utf-8"))
    ):
        path = page.parent / (target or page.name)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-").replace("?", "") for heading in headings]


def test_the_python_page_lists_exactly_the_public_names():
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    tables = [
        set(re.findall(r"`(\w+)`", "".join(re.findall(r"^\|.*", part, re.M)))) for part in text.split("## ")
    ]
    errors = set(re.findall(r"`(\w+(?:Error|Warning))`", text))
    assert tables[0] | errors == set(mcnk.__all__)
    assert set(mcnk.plot.__all__) - tables[2] == {"save"}
    assert all(getattr(mcnk, name).__doc__ for name in mcnk.__all__)


@pytest.mark.slow
def test_the_scripts_that_the_manual_runs_can_start():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    scripts = sorted(set(re.findall(r"python solvers/(\w+)\.py", manual)))
    assert "sampling_bias" in scripts
    # A process of its own has none of the paths that pytest adds.
    subprocess.run([sys.executable, "-c", f"import {', '.join(scripts)}"], cwd=ROOT / "solvers", check=True)
