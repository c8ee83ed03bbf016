"""estimate takes varobs and estimated_params from the economy's file."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import mcnk

HOST = """
var pi y r u pi_seen; varexo e_u e_r; parameters beta theta phi rho;
beta = 0.99;
model(linear);
pi = beta*pi(+1) + (1 - theta)*(1 - beta*theta)/theta*2*y + u;
y = y(+1) - (r - pi(+1));
r = phi*pi + e_r;
u = rho*u(-1) + e_u;
pi_seen = pi + 0.5;
end;
shocks; var e_r; stderr 1; end;
varobs pi_seen y;
estimated_params;
theta, 0.7, 0.3, 0.95;
phi, 1.6, 1.1, 4;
rho, 0.4, 0, 0.95;
stderr e_u, 0.2, 0, 3;
stderr y, 0.1, 0.01, 1;
end;
estimation(datafile = 'series.mat', mode_compute = 0, mh_replic = 0, nograph) pi;
// mcnk: period = quarter
// mcnk: inflation = pi
// mcnk: theta = theta
"""
STARTS = {"theta": 0.7, "phi": 1.6, "rho": 0.4, "std_e_u": 0.2}
COMMAND = "estimate series.csv --date none --moments french.yaml --economy host.mod --starts 1 --json"


@pytest.fixture
def data(tmp_path, french):
    (tmp_path / "host.mod").write_text(HOST)
    economy = mcnk.read_economy(tmp_path / "host.mod", at_starts=True)
    truth = mcnk.Model(mcnk.pricing_block(french, "host", "quarter"), economy).with_parameters(theta=0.8)
    table = truth.solve().simulate(300, seed=0)[["pi_seen", "y"]] + [0.5, 0]
    table["y"] += np.random.default_rng(1).normal(0, 0.2, len(table))
    table.to_csv(tmp_path / "series.csv", index=False)
    return pd.read_csv(tmp_path / "series.csv")


def likelihood(french, data, path, text, **keywords):
    path.write_text(text)
    economy = mcnk.read_economy(path, at_starts=True)
    return mcnk.estimate(french, data, economy=economy, block="host", free=[], **keywords).log_likelihood


@pytest.mark.parametrize("options", ["", "prefilter = 1, "])
def test_the_likelihood_at_the_starts_is_dynares(dynare, tmp_path, french, data, options):
    text = HOST.replace("datafile", f"{options}kalman_algo = 1, datafile")
    text = text.replace("estimation(", "options_.riccati_tol = 0;\nestimation(")
    if options:  # Dynare then takes no constant
        text = text.replace("pi + 0.5", "pi")
    ours = likelihood(french, data, tmp_path / "host.mod", text)
    savemat(tmp_path / "series.mat", {name: data[name].to_numpy() for name in data}, oned_as="column")
    (tmp_path / "host.mod").write_text(
        f"{text}\noptions_.qz_criterium = 1.000001;\n"
        "oo_.at_starts = -dsge_likelihood(set_prior(estim_params_, M_, options_), dataset_, dataset_info, "
        "options_, M_, estim_params_, bayestopt_, struct('lb', -Inf(5, 1), 'ub', Inf(5, 1)), oo_);\n"
    )
    assert ours == pytest.approx(
        dynare(tmp_path / "host.mod")["at_starts"], abs=1e-7
    )  # rounding over 300 periods


@pytest.mark.slow
def test_theta_is_estimated_under_the_hosts_curve_and_skipped_under_a_block(cli, data):
    answer = cli(COMMAND, "--block", "host,exact")
    host, exact = (answer["blocks"][kind]["parameters"] for kind in ("host", "exact"))
    assert list(host) == ["theta", "phi", "rho", "std_e_u", "noise_y"] and list(exact) == list(host)[1:]
    for name, truth in (("theta", 0.8), ("noise_y", 0.2)):
        assert abs(host[name]["estimate"] - truth) < 3 * host[name]["standard_error"]
    assert host["theta"]["standard_error"] < 0.1  # the data do bear on it
    notes = " ".join(answer["notes"])
    assert "Priors" in notes and notes.count("not estimated: theta") == 1


def test_options_overrule_the_file(cli, data):
    answer = cli(COMMAND, "--block", "host", "--free", "theta", "--bounds", "theta=0.4:0.6")
    assert {name: row["estimate"] for name, row in answer["blocks"]["host"]["parameters"].items()} == {
        "theta": pytest.approx(0.6)
    }


def test_the_files_bounds_hold(cli, tmp_path, data):
    (tmp_path / "host.mod").write_text(HOST.replace("0.3, 0.95", "0.3, 0.72"))
    found = cli(COMMAND, "--block", "host")["blocks"]["host"]["parameters"]["theta"]
    assert found["estimate"] == pytest.approx(0.72)


def test_the_file_says_what_the_arguments_would(tmp_path, french, data):
    path = tmp_path / "host.mod"
    bare = HOST[: HOST.index("varobs")].replace("beta = 0.99;", "beta = 0.99; theta = 0.5; phi = 2; rho = 0;")
    bare += HOST[HOST.index("// mcnk") :]
    observe = {name: f"{name}:model:none" for name in data}
    spelt_out = likelihood(french, data, path, bare, observe=observe, parameters=STARTS, noise={"y": 0.1})
    assert likelihood(french, data, path, HOST) == pytest.approx(spelt_out, rel=1e-12)
    moved = likelihood(french, data, path, HOST.replace("phi, 1.6", "phi, 3"), parameters={"phi": 1.6})
    assert moved == pytest.approx(spelt_out, rel=1e-12)


def test_what_is_not_followed_is_named_or_refused(cli, tmp_path, data):
    text = HOST.replace("stderr y,", "corr e_u, e_r, 0.1, -1, 1;\nstderr y,")
    (tmp_path / "host.mod").write_text(text.replace("datafile", "presample = 4, datafile"))
    notes = " ".join(cli(COMMAND, "--free", "none")["notes"])
    assert "e_r and e_u" in notes and "presample" in notes
    (tmp_path / "host.mod").write_text(HOST.replace("datafile", "loglinear, datafile"))
    assert "loglinear" in cli(COMMAND, status=2).stderr
