"""help() is enough: every public function and class has an example that runs, and a function says what it returns."""

import doctest
import inspect
import re

import matplotlib
import matplotlib.pyplot
import pytest

import mcnk

matplotlib.use("agg")
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (mcnk, mcnk.plot)
    for name in module.__all__
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*markup enters the curve:mcnk.McnkWarning")  # of the example host
@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = PUBLIC[name]
    assert ">>> " in thing.__doc__
    if inspect.isfunction(thing):
        assert re.search(r"\b[Rr]eturns?\b", thing.__doc__)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(thing, name, globs={"mcnk": mcnk}):
        assert runner.run(example).failed == 0
    matplotlib.pyplot.close("all")
