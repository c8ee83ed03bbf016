import contextlib
import gc
import json
import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from octave import Octave
from scipy.io import loadmat

import mcnk
from mcnk.cli import commands

DYNARE_ROOT = os.environ.get("MCNK_DYNARE_ROOT")  # a folder made by .ci/newer_dynare.sh


@pytest.hookimpl(tryfirst=True)  # before pytest chooses its temporary folder
def pytest_configure(config):
    config.addinivalue_line("markers", "newer_dynare: a quick test that CI also runs on Dynare 6 and 7")
    if DYNARE_ROOT and not config.option.basetemp:
        config.option.basetemp = Path(DYNARE_ROOT, "tmp", f"pytest-{os.getpid()}")  # where its Octave can see
    # Many tests take a unit innovation, or a PED far from the truth, to check the algebra. Both warnings have tests
    # of their own, in economy/models/test_validity.py.
    for start in (".* too large for first order", "The PED is far off"):
        config.addinivalue_line("filterwarnings", f"ignore:{start}:mcnk.McnkWarning")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers share the cores already
    gc.set_threshold(50_000)


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if {"octave", "dask_client"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    gc.freeze()  # or every collection of garbage would visit all that the libraries' imports made


@pytest.fixture(scope="session")
def french():
    return mcnk.calibrate(mcnk.Moments(1.26, 0.0759, 3.413, 0.02))


@pytest.fixture
def outside_data():
    """Find a data set that we may not redistribute, in the folder that MCNK_TEST_DATA names."""

    def find(name):
        path = Path(os.environ.get("MCNK_TEST_DATA", "")) / name
        if not path.is_file():
            pytest.skip(f"{name} is not in MCNK_TEST_DATA")
        return path

    return find


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command in an empty folder, and check its exit status. With --json, return the object."""
    monkeypatch.chdir(tmp_path)

    def run(line, *extra, status=0):
        arguments = [*line.split(), *map(str, extra)]
        result = CliRunner().invoke(commands, arguments, catch_exceptions=False)
        assert result.exit_code == status, result.output
        if status == 0 and "--json" in arguments:
            return json.loads(result.stdout, parse_constant=pytest.fail)
        return result

    return run


@pytest.fixture(scope="session")
def octave():
    with contextlib.closing(Octave(DYNARE_ROOT)) as session:
        yield session


@pytest.fixture
def dynare(octave):
    """Run real Dynare on a file, and return its oo_ and M_. CI must have Dynare; elsewhere it is optional."""
    installed = shutil.which("octave-cli") and any(
        shutil.which(n) for n in ("dynare-preprocessor", "dynare++")
    )
    if not (installed or DYNARE_ROOT):
        (pytest.fail if os.environ.get("MCNK_REQUIRE_DYNARE") else pytest.skip)("Dynare is not installed")

    def run(path):
        script = (
            f"dynare {path.stem}; names = M_.endo_names; parameters = M_.param_names; values = M_.params;"
            "save -v7 out.mat oo_ names parameters values"
        )
        (path.parent / "out.mat").unlink(missing_ok=True)
        printed = octave.run(script, path.parent)
        assert (path.parent / "out.mat").exists(), printed[-3000:]
        saved = loadmat(path.parent / "out.mat", simplify_cells=True)
        values = dict(zip(saved["parameters"], saved["values"], strict=True))
        return saved["oo_"] | {"names": list(saved["names"]), "parameters": values}

    return run


@pytest.fixture
def dask_client():
    """A client of a real cluster of two workers on this machine."""
    from distributed import Client, LocalCluster

    local = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with local, Client(local) as client:
        yield client
