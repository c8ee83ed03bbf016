"""Each block's price dispersion, against solutions that share none of its code."""

import math

import numpy as np
import pytest
from lattice import linearised_paths
from reference import peak_error

import mcnk
from mcnk.blocks.choose import build_block
from mcnk.blocks.dispersion import with_dispersion
from mcnk.economy.first_order.dynamics import solve_first_order
from mcnk.equations.pencil import pencil_of
from mcnk.equations.system import Equation, System
from mcnk.solvers.toeplitz import cut_or_pad

COST = ("cost = 0.9*cost(-1) + e", "price = price(-1) + pinf", "mc = cost - price")


def firms(zeta=1.15, nu=0.0036, menu_cost=0.165, trend=0.06, **settings):
    return mcnk.calibrate(mcnk.Parameters(zeta, nu, menu_cost, trend, **settings))


def responses(calibration, kind, period="quarter", horizon=24, **options):
    """Return inflation and dispersion after a shock to nominal cost."""
    host = System(("price", "cost", "pinf", "mc"), tuple(map(Equation, COST)), shocks={"e": 1.0})
    system = host + with_dispersion(build_block(calibration, kind, period, **options))
    law = solve_first_order(pencil_of(system), system.parameters)
    return law.responses([system.variables.index(name) for name in ("pinf", "dispersion")], horizon)[0].T


def economy_of(*sectors):
    members = {f"sector{k}": sector.parameters for k, sector in enumerate(sectors)}
    return mcnk.calibrate(mcnk.Sectors(members, dict.fromkeys(members, 1 / len(members))))


@pytest.mark.slow
@pytest.mark.parametrize(
    "values", [(1.15, 0.0036, 0.165, 0.06), (0, 0.0037, 0.012, 0.1), (0.5, 0.004, 0.05, -0.03)]
)
def test_the_kernel_is_the_lattices(values):
    state = firms(*values).steady_state
    misses = []
    for cells in (120, 240):
        times, paths = linearised_paths(
            state, lambda t: 3 * t * np.exp(-2 * t), cells, 4000, with_variance=True
        )
        gains, tail = state.dispersion_response(times[0] / 2)
        steps = gains - cut_or_pad(tail[::2], len(times))  # the step response, in the middle of each step
        changes = np.diff(paths[:, :3], axis=0, prepend=paths[:1, :3])
        found = (
            sum(np.convolve(steps[:, k], changes[:, k])[: len(times)] for k in range(3))
            + steps @ paths[0, :3]
        )
        misses.append(found - state.parameters.elasticity / 2 * paths[:, 5])
    # A lattice's variance is off by order 1/cells, and two leave 1/cells^2. Its first steps are rough, after the jump.
    assert abs(2 * misses[1] - misses[0])[100:].max() < 2e-3 * abs(found).max()


@pytest.mark.parametrize("kind", ["exact", "ped", "nonlinear"])
@pytest.mark.parametrize("trend", [0.06, -0.02])
def test_without_a_menu_cost_it_is_the_textbooks(kind, trend):
    calibration = firms(nu=None, menu_cost=None, trend=trend, elasticity=9)
    inflation, dispersion = responses(calibration, kind)
    theta = math.exp(-1.15 / 4)
    expected = 9 * theta / (1 - theta) * trend / 4 * np.convolve(inflation, theta ** np.arange(24))[:24]
    assert peak_error(dispersion, expected) < 1e-6  # two states hold this kernel exactly


@pytest.mark.parametrize("kind", ["exact", "ped", "nonlinear"])
def test_without_drift_it_does_not_move(kind):
    assert abs(responses(firms(trend=0), kind)[1]).max() < 1e-9
    assert abs(responses(firms(trend=1e-7), kind)[1]).max() < 1e-5


def test_the_calvo_block_stays_the_indexed_curve():
    assert not responses(firms(), "calvo")[1].any()


def test_the_reduction_meets_the_tolerance():
    calibration = firms(complementarity=0.4)
    _, finer = responses(calibration, "exact", tolerance=1e-6)
    assert (
        peak_error(responses(calibration, "exact")[1], finer) < 1e-3
    )  # that of thresholds and states together


@pytest.mark.slow
@pytest.mark.parametrize("several", [False, True])
def test_the_nonlinear_block_nears_the_exact_one_as_reviews_grow_frequent(several):
    calibration = economy_of(firms(), firms(0.6, 0.003, 0.2, elasticity=4)) if several else firms()
    quarterly, weekly = (
        peak_error(*(responses(calibration, kind, period)[1] for kind in ("nonlinear", "exact")))
        for period in ("quarter", "week")
    )
    assert weekly < 0.12 and weekly < 0.6 * quarterly  # their weekly inflation differs by a tenth too


@pytest.mark.parametrize("several", [False, True])
def test_the_ped_has_the_exact_dispersion_for_a_path_of_nominal_cost(several):
    calibration = economy_of(firms(), firms(0.6, 0.003, 0.2)) if several else firms()
    assert (
        peak_error(*(responses(calibration, kind)[1] for kind in ("ped", "exact"))) < 1e-3
    )  # each is reduced to 5e-4


def test_sectors_that_share_one_block_have_the_dispersion_of_separate_ones():
    pair = firms(), firms(0.6, 0.003, 0.2)
    shared, separate = (responses(economy_of(*pair * count), "exact")[1] for count in (7, 1))
    assert peak_error(shared, separate) < 2e-3  # each is reduced to a tolerance of 5e-4, twice


@pytest.mark.parametrize(
    ("name", "typed", "plain"), [("order", 3.0, 3), ("order", "3", 3), ("tolerance", "1%", 0.01)]
)
def test_dispersion_takes_any_option_that_the_block_takes(name, typed, plain):
    blocks = [build_block(firms(), "exact", "quarter", **{name: value}) for value in (typed, plain)]
    assert with_dispersion(blocks[0]) == with_dispersion(blocks[1])
