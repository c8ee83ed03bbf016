"""What a file estimates, from where, and within what bounds."""

import math

import pytest

from mcnk.base.errors import InputError
from mcnk.dynare.reading.estimation import estimation_of
from mcnk.dynare.reading.mod_file import read_mod

MODEL = """var x y; varexo e u; parameters a b c d; a = 0.1; b = 0.2; d = 2*a;
model(linear); x = a*x(-1) + b*y + e; y = c*y(-1) + d*u; end;
shocks; var e; stderr 3; end;
{before}
estimated_params;
a, beta_pdf, 0.5, 0.1; b, 0.3, -1, 4, gamma_pdf, 1, 0.5; c, uniform_pdf, , , 0.2, 0.6;
stderr e, inv_gamma_pdf, 0.1, inf; stderr u, 0.7, -inf, 5; stderr y, 0.1; corr e, u, 0.25, -1, 1;
end;
{after}
varobs x, y;
estimation(datafile=data);
"""


def written(tmp_path, before="", after=""):
    (tmp_path / "host.mod").write_text(MODEL.format(before=before, after=after))
    return tmp_path / "host.mod"


@pytest.mark.parametrize("before", ["", "c = 0; stoch_simul;"])
def test_a_file_is_read_at_its_starts(tmp_path, before):
    file = read_mod(written(tmp_path, before), at_starts=True)
    found = estimation_of(file)
    assert found.observed == ("x", "y") and found.has_priors
    assert found.parameters == {"a": (0.5, 0, 1), "b": (0.3, 0, 4), "c": (0.4, 0.2, 0.6)}
    assert found.stds == {"e": (0.1, 0, math.inf), "u": (0.7, 0, 5)}
    assert found.unsupported == ("the correlation of e and u",) and list(found.noises) == ["y"]
    assert [file.system.parameters[name] for name in "abc"] == [0.5, 0.3, 0.4]
    assert "a" not in file.system.names_through_definitions(["d"])  # Dynare assigns d once
    assert file.system.shocks == {"e": 0.1, "u": 0.7} and file.system.correlations == {("e", "u"): 0.25}


def test_later_blocks_overrule_starts_and_bounds(tmp_path):
    after = (
        "estimated_params_init(use_calibration); c, b + 0.25; end; estimated_params_bounds; a, 0.05, 2; end;"
    )
    found = estimation_of(read_mod(written(tmp_path, after=after), at_starts=True))
    assert found.parameters == {"a": (0.1, 0.05, 1), "b": (0.3, 0, 4), "c": (0.45, 0.2, 0.6)}
    assert found.stds["e"].start == 3


def test_starts_are_not_taken_for_estimates_unasked(tmp_path):
    with pytest.raises(InputError, match="estimated"):
        read_mod(written(tmp_path))
