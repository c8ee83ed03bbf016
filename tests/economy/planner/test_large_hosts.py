"""Policy in hosts large enough for the quick routes, against the plain ones."""

import math

import pytest
from large import OPTIONS, RULE, linked_economies

import mcnk
from mcnk.base import progress
from mcnk.economy.first_order import reduction
from mcnk.economy.planner.loss import read_loss
from mcnk.economy.studies import rules

pytestmark = pytest.mark.filterwarnings("ignore::mcnk.McnkWarning")
LOSS = {"pi": 1, "gap": 0.25}


def ring(folder, french, copies, rule=RULE, kind="exact"):
    """A ring whose first economy has this rule. It may use the parameters own and also."""
    text = linked_economies(copies).replace(RULE, rule).replace("parameters beta", "parameters own also beta")
    (folder / "ring.mod").write_text(text.replace("beta = 0.995;", "beta = 0.995; own = 1.8; also = 0.1;"))
    economy = mcnk.read_economy(folder / "ring.mod", instrument="r", **OPTIONS)
    return mcnk.Model(mcnk.pricing_block(french, kind, "quarter"), economy)


@pytest.fixture(scope="module")
def model(tmp_path_factory, french):
    rule = "0.8*r(-1) + 0.2*(own*pi(+1) + also*(y - y(-2)) + also*e_a) + v"
    return ring(tmp_path_factory.mktemp("ring"), french, 4, rule)


@pytest.mark.slow
@pytest.mark.parametrize("weights", [LOSS, {"pricing_loss": 1, "gap": 2, "y_1": 1}])
def test_the_stand_in_gives_the_full_models_loss_and_verdict(model, weights, monkeypatch):
    host = model.host
    criterion = read_loss(host, None, weights)
    quick, plain = (
        rules.loss_function(host, ["own", "also"], criterion, reduced) for reduced in (True, False)
    )
    quick([1.8, 0.1])
    monkeypatch.delattr(reduction, "law_of_motion")  # so that no later rule can be solved in full
    for point in ([1.2, 0.1], [1.01, 0], [6, 2]):
        assert quick(point) == pytest.approx(plain(point), rel=1e-9)  # effects are dropped at 1e-13
    assert quick([0.5, 0]) == plain([0.5, 0]) == math.inf


def test_the_search_is_the_plain_one_and_shows_progress(model, monkeypatch):
    def search():
        return mcnk.optimal_rule(model, "own", loss=LOSS | {"r": 0.1}, bounds={"own": (1.01, 10)})

    steps = []
    with progress.reporting_to(steps.append):
        quick = search()
    assert not quick.at_bound and any("own = " in step for step in steps)
    monkeypatch.setattr(
        reduction, "_NEGLIGIBLE", 1e-2
    )  # a stand-in so rough that the full solution rejects it
    plain = search()
    assert quick.coefficients == pytest.approx(plain.coefficients, rel=1e-5)  # the search's tolerance
    assert quick.loss == pytest.approx(plain.loss, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("loss", [LOSS, LOSS | {"r": 0.5}])
def test_distant_economies_hardly_move_discretion(tmp_path, french, loss):
    """Each link passes on about a hundredth. The weight on r brings sunspots, and the forecasts' own equations."""
    near, far = (
        ring(tmp_path, french, copies).with_policy("discretion", loss=loss).solve().irf("e_a")["pi"]
        for copies in (3, 5)
    )
    assert abs(far - near).max() < 1e-4 * abs(near).max()


@pytest.mark.slow
def test_the_baseline_is_the_rule_for_the_models_own_curve(french):
    economy = mcnk.read_economy("whole_model.mod", instrument="r")
    exact = mcnk.Model(mcnk.pricing_block(french, "exact", "quarter"), economy)
    own = exact.with_block(mcnk.pricing_block(exact.block.calibration, "host", "quarter"))
    problem = {"free": "phi_y", "loss": LOSS | {"r": 0.3}, "bounds": {"phi_y": (0, 5)}}
    comparison = mcnk.compare_policies(exact, **problem)
    for_own = mcnk.compare_policies(own, **problem)
    assert for_own.calvo_rule is None and not for_own.optimal_rule.at_bound
    assert comparison.calvo_rule.coefficients == pytest.approx(for_own.optimal_rule.coefficients, rel=1e-5)
    assert comparison.cost_of_calvo > 0


@pytest.mark.slow
def test_one_tiny_coefficient_leaves_a_ring_of_weak_links_alone(tmp_path, french):
    plain, touched = (
        ring(tmp_path, french, 12, rule).solve().irf("e_a_1")["y"]
        for rule in (RULE, f"{RULE} + 1e-13*k_6(-1)")
    )
    assert abs(touched - plain).max() < 1e-9 * abs(plain).max()  # rounding, in a response of about 1e-2
