"""A new kind of firm takes this one file: every command runs on it, and gives what its definition does."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from reference import DATA, peak_error
from scipy.integrate import quad
from scipy.linalg import toeplitz

import mcnk
from mcnk.pricing.model import FirmParameters, PricingModel


@dataclass(frozen=True)
class TwoBells(FirmParameters):
    """A firm reprices at every second ring of a Poisson bell, so its hazard rises with the age of its price."""

    rings: float
    trend_inflation: float = 0.0
    discount_rate: float = 0.04
    elasticity: float = 6.0
    complementarity: float = 0.0
    name: str = ""

    model = "two-bells"
    nu = None
    meanings: ClassVar = {"rings": "a year"}

    def solve(self):
        return TwoBellFirms(self, frequency=self.rings / 2)


class TwoBellTransforms:
    """Prices average past reset prices, and those average future targets, by the chance that a price lasts."""

    gains = np.array([[1.0], [0.0]])
    oscillation_scale = 0.0

    def __init__(self, rings, discount_rate):
        self.decay_rate, self.radius, self.discount_rate = rings, 0.3 * rings, discount_rate

    def survival(self, z):
        return 1 / (self.decay_rate + z) + self.decay_rate / (self.decay_rate + z) ** 2

    def thresholds(self, z):
        return (self.survival(self.discount_rate + z) / self.survival(self.discount_rate))[:, None]

    def aggregates(self, z):
        return np.multiply.outer(self.survival(z) / self.survival(0), self.gains)


@dataclass(frozen=True, repr=False)
class TwoBellFirms(PricingModel):
    parameters: TwoBells
    frequency: float

    half_band = math.inf
    pricing_loss: ClassVar = {"dispersion": None, "menu_costs": 0.0}

    @property
    def thresholds(self):
        rings, rate = self.parameters.rings, self.parameters.rings + self.parameters.discount_rate
        discounted_age = (rate + 2 * rings) / (rate * (rate + rings))
        return {"reset": self.parameters.trend_inflation * discounted_age}

    def transforms(self):
        return TwoBellTransforms(self.parameters.rings, self.parameters.discount_rate)


# The answers, from sums over quarters that use none of the above.

QUARTERS, RINGS = 200, 3.0
TIME = np.arange(QUARTERS)
LEAD, ONE = np.eye(QUARTERS, k=1), np.eye(QUARTERS)
# The firm's transforms are rational, so two states a side are exact. The kernels are cut off at 1e-9.
EXACT = 1e-7


def two_bells(years):
    return (1 + RINGS * years) * math.exp(-RINGS * years)


def prices_on_targets(survival, discount_rate):
    def shares(rate):
        by_age = np.array(
            [quad(lambda t: survival(t) * math.exp(-rate * t), k / 4, (k + 1) / 4)[0] for k in TIME]
        )
        return toeplitz(by_age / by_age.sum(), 0 * TIME)

    ahead = shares(discount_rate).T
    ahead[:, -1] += 1 - ahead.sum(axis=1)  # the target stays at its last value
    return shares(0) @ ahead


def phillips_curve(discount_rate=0.04, complementarity=0.0, sectors=((1, two_bells),)):
    """Return the matrix from real marginal cost to inflation. The target is the price level + (1 - c) mc."""
    on_target = sum(weight * prices_on_targets(survival, discount_rate) for weight, survival in sectors)
    on_inflation = (ONE - on_target) @ np.tri(QUARTERS)
    return np.linalg.solve(on_inflation, (1 - complementarity) * on_target)


def after_tightening(curve, alpha=8.0):
    """Return inflation after a unit monetary shock, in the four-equation model at its defaults."""
    on_output = 1.125 * ONE - LEAD + (1.5 * ONE - LEAD) @ curve * alpha
    return alpha * curve @ np.linalg.solve(on_output, -(0.5**TIME))


def model_of(parameters):
    return mcnk.Model(mcnk.pricing_block(mcnk.calibrate(parameters), period="quarter"))


@pytest.mark.parametrize(("trend", "complementarity"), [(0, 0), (0.05, 0.6)])
def test_irf(trend, complementarity):
    model = model_of(TwoBells(RINGS, trend, complementarity=complementarity))
    found = model.solve().irf("monetary", size=0.01, horizon=20)
    expected = 0.01 * after_tightening(phillips_curve(complementarity=complementarity))
    assert peak_error(found["inflation"], expected[:20]) < EXACT
    assert abs(found["fpa"]).max() < 1e-12
    assert [name for name in model.block.system.variables if name.startswith("x_")] == ["x_reset"]


def test_commitment_minimises_the_discounted_loss():
    curve, cost, weights = phillips_curve(), 0.01 * 0.5**TIME, np.exp(-0.04 * TIME / 8)[:, None]
    rows = np.vstack([weights * 8 * curve, weights * ONE])
    output = np.linalg.lstsq(rows, np.concatenate([-weights * curve @ cost, 0 * cost]), rcond=None)[0]
    model = model_of(TwoBells(RINGS))
    found = model.with_policy("commitment", weight=1).solve().irf("cost", size=0.01, horizon=20)
    assert peak_error(found["output"], output[:20]) < EXACT
    assert "two-bells" in str(mcnk.compare_policies(model))


HOST = """
var pi y i mc v; varexo e; parameters beta theta kappa;
beta = 0.98; theta = 0.75; kappa = (1 - theta)*(1 - beta*theta)/theta;
model(linear);
  pi = beta*pi(+1) + kappa*mc;
  y = y(+1) - (i - pi(+1));
  mc = 2*y;
  i = 1.5*pi + 0.125*y + v;
  v = 0.5*v(-1) + e;
end;
shocks; var e; stderr 0.01; end;
stoch_simul(order = 1, irf = 20, nograph);
"""


@pytest.fixture
def swapped(tmp_path):
    """The swapped file, and its inflation: the firms take the host's discount factor."""
    (tmp_path / "host.mod").write_text(HOST)
    firms = mcnk.calibrate(TwoBells(RINGS))
    mcnk.swap(
        tmp_path / "host.mod", firms, tmp_path / "new.mod", inflation="pi", theta="theta", period="quarter"
    )
    return tmp_path / "new.mod", 0.01 * after_tightening(phillips_curve(-4 * math.log(0.98)), alpha=2.0)[:20]


def test_a_model_of_the_users_takes_it(swapped):
    path, expected = swapped
    assert "mcnk_x_reset" in path.read_text()
    economy = mcnk.read_economy(path.with_name("host.mod"), inflation="pi", theta="theta", period="quarter")
    found = mcnk.Model(model_of(TwoBells(RINGS)).block, economy).solve().irf("e", horizon=20)
    assert peak_error(found["pi"], expected) < EXACT


def test_dynare_runs_the_swap_and_the_export(swapped, dynare, tmp_path):
    path, expected = swapped
    assert peak_error(dynare(path)["irfs"]["pi_e"], expected) < EXACT
    model = model_of(TwoBells(RINGS))
    mcnk.export_model(model, tmp_path / "toy.mod")
    found = (
        np.array(dynare(tmp_path / "toy.mod")["irfs"]["pinf_e_monetary"]) / model.parameters["std_monetary"]
    )
    assert peak_error(found, after_tightening(phillips_curve())[: len(found)]) < EXACT


def test_sectors_mix_kinds():
    kinds = {"bells": TwoBells(RINGS), "calvo": mcnk.Parameters(1.0, None, None, 0)}
    model = model_of(mcnk.Sectors(kinds, {"bells": 0.7, "calvo": 0.3}))
    curve = phillips_curve(sectors=[(0.7, two_bells), (0.3, lambda years: math.exp(-years))])
    found = model.solve().irf("monetary", size=0.01, horizon=20)["inflation"]
    assert peak_error(found, 0.01 * after_tightening(curve)[:20]) < EXACT
    assert "rings" in str(model.block.calibration) and "zeta" in str(model.block.calibration)
    with pytest.raises(mcnk.InputError, match=r"two-bells.*zeta"):
        mcnk.sweep(model.block.calibration, {"zeta": [2.0]})


def test_the_studies_take_it():
    firms = mcnk.calibrate(TwoBells(RINGS)).at_inflation(0.02)
    assert "two-bells at 2%" in str(firms) and "rings" in str(firms)
    paths = mcnk.ExactSolution(firms).paths(np.ones(12), "quarter")
    assert list(paths) == ["reset", "price_level", "fpa"]
    assert peak_error(paths["price_level"], prices_on_targets(two_bells, 0.04).sum(axis=1)[:12]) < EXACT
    table = mcnk.accuracy(firms, "quarter", indices=2).table
    assert table.loc["exact", "output"] < EXACT < table.loc["calvo", "output"]
    assert "two-bells" in table.loc["ped 2", "problem"]
    swept = mcnk.sweep(mcnk.calibrate(TwoBells(1.0)), {"rings": [RINGS]}, period="quarter")
    total = after_tightening(phillips_curve())[:100].sum()
    assert swept["cumulative_inflation_monetary"][0] == pytest.approx(total, rel=EXACT)


def in_a_host_with_dispersion(firms):
    host = DATA / "cases" / "curves" / "dispersion_under_trend.mod"
    return mcnk.swap(host, firms, inflation="Pi", theta="theta")


@pytest.mark.parametrize(
    ("question", "missing"),
    [
        (lambda firms: mcnk.pricing_block(firms, "ped"), "PED"),
        (lambda firms: mcnk.pricing_block(firms, "nonlinear"), "nonlinear"),
        (lambda firms: mcnk.shock(firms, 0.1), "shock"),
        (lambda firms: mcnk.shock(firms, horizon=5), "complementarity"),
        (lambda firms: mcnk.ExactSolution(firms).density([1]), "density"),
        (lambda firms: mcnk.plot.gaps(firms), "plot"),
        (in_a_host_with_dispersion, "dispersion"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not the textbook curve")
def test_it_says_what_it_cannot_answer(question, missing):
    with pytest.raises(mcnk.InputError, match=f"two-bells.*{missing}"):
        question(mcnk.calibrate(TwoBells(RINGS, 0.02)))
