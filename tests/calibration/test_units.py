"""Likely slips in units are refused, with a way to state the same figure."""

import pytest

import mcnk


@pytest.mark.parametrize(("per", "yearly"), [("month", r"15\.12"), ("week", r"65\.")])
def test_over_one_change_a_period_opens_but_is_not_fitted(per, yearly, tmp_path):
    (tmp_path / "stored.yaml").write_text(f"format: 1\nfrequency: 1.26\nfrequency_per: {per}\n")
    moments = mcnk.read_moments(tmp_path / "stored.yaml")
    with pytest.raises(mcnk.InputError, match=yearly):
        mcnk.calibrate(moments)
    assert mcnk.Moments(1, frequency_per=per).frequency == 1


def test_weights_with_and_without_a_per_cent_sign():
    members = dict.fromkeys("ab", mcnk.Moments(1))
    with pytest.raises(mcnk.InputError, match="60%"):
        mcnk.Sectors(members, {"a": "40%", "b": 60})
    assert mcnk.Sectors(members, {"a": "40%", "b": 0.6}).weights == {"a": 0.4, "b": 0.6}
