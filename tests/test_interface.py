"""Programs written against a release keep working: the recorded interface may only grow."""

from interface import interface, recorded


def needs_less_now(line, found):
    """An argument may stop being required, and so gain a default."""
    name, _, required = line.partition(" needs ")
    now = [each.partition(" needs ")[2] for each in found if each.startswith(f"{name} needs ")]
    needs_fewer = bool(required and now) and set(now[0].split(", ")) < set(required.split(", "))
    return needs_fewer or (" takes " in line and any(each.startswith(f"{line} = ") for each in found))


def test_the_interface_is_the_recorded_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = interface()
    lost = [line for line in recorded() - found if not needs_less_now(line, found)]
    assert not sorted(lost), "these are promised to users, and must come back"
    assert not sorted(found - recorded()), (
        "if these are meant to be public, run python tests/support/interface.py"
    )
