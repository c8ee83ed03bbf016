"""Programs written against a release keep working: the recorded interface may only grow."""

from interface import interface, recorded


def test_the_interface_is_the_recorded_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = interface()
    assert not sorted(recorded() - found), "these are promised to users, and must come back"
    assert not sorted(found - recorded()), (
        "if these are meant to be public, run python tests/support/interface.py"
    )
