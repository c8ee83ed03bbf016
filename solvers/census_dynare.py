"""Dynare's first-order responses for a .mod file. A run is kept, and used again while the text is the same."""

import hashlib
import sys
from pathlib import Path
from typing import Any

from scipy.io import loadmat

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from octave import Octave

PERIODS = 20

# These stand in for Dynare's functions of the same names, since Octave looks in the current folder first.
_STOPS = (
    "stoch_simul",
    "perfect_foresight_setup",
    "osr",
    "+osr/run",
    "extended_path",
    "discretionary_policy",
    "shock_decomposition",
    "execute_prior_posterior_function",
    "+occbin/setup",
)
_ONLY_PRINT = ("check", "model_diagnostics", "model_info")
_FUNCTIONS = {
    "census_stop": f"""function census_stop()
global M_ oo_ options_
options_.order = 1; options_.loglinear = 0; options_.k_order_solver = 0; options_.qz_criterium = 1 + 1e-6;
if nargin('resol') == 4  % Dynare 5
  oo_.dr = set_state_space(oo_.dr, M_, options_);
  [dr, info, M_, oo_] = resol(0, M_, options_, oo_);
else
  oo_.dr = set_state_space(oo_.dr, M_);
  [dr, info, M_.params] = resol(0, M_, options_, oo_.dr, oo_.steady_state, ...
    oo_.exo_steady_state, oo_.exo_det_steady_state);
end
if info(1), error('Dynare finds no solution (code %d)', info(1)); end
oo_.dr = dr; y = dr.ghu; paths = zeros(M_.endo_nbr, M_.exo_nbr, {PERIODS});
for t = 1:{PERIODS}
  paths(dr.order_var, :, t) = y; y = dr.ghx*y(M_.nstatic + (1:M_.nspred), :);
end
variables = M_.endo_names; shocks = M_.exo_names; covariance = M_.Sigma_e;
mkdir([M_.fname '/Output']); save('-v7', [M_.fname '/Output/' M_.fname '_results.mat'], 'M_', 'oo_');
save('-v7', [M_.fname '_census.mat'], 'paths', 'variables', 'shocks', 'covariance');
error('the census has what it needs');
""",
    "dynare_estimation": """function out = dynare_estimation(varargin)
global M_ estim_params_
out = []; rows = estim_params_.param_vals;
for k = find(isnan(M_.params(rows(:, 1))))'
  M_.params(rows(k, 1)) = rows(k, 2 + 4*isnan(rows(k, 2)));
end
""",
    **{name: f"function varargout = {Path(name).name}(varargin)\ncensus_stop();\n" for name in _STOPS},
    **{
        name: f"function varargout = {name}(varargin)\nvarargout = cell(1, nargout);\n"
        for name in _ONLY_PRINT
    },
}


class Dynare:
    """One Octave session: the installed one, or that of a folder made by .ci/newer_dynare.sh."""

    def __init__(self, root: Path | None, seconds: float) -> None:
        self._octave = Octave(root, seconds)

    def responses(self, model: Path) -> dict[str, Any] | str:
        """Return the responses and the shocks' covariance, or Dynare's error."""
        saved, log = model.with_name(f"{model.stem}_census.mat"), model.with_name(f"{model.stem}_census.log")
        digest = hashlib.sha256(model.read_bytes()).hexdigest()
        if not (log.exists() and log.read_text().startswith(digest)):
            saved.unlink(missing_ok=True)
            log.write_text(f"{digest}\n{self._run(model)}")
        if not saved.exists():
            errors = [line for line in log.read_text().splitlines() if line.lower().startswith("error")]
            return next(iter(errors), "no result")
        # mcnk distrusts results that are older than the file, which may have been written again with the same text.
        (model.parent / model.stem / "Output" / f"{model.stem}_results.mat").touch()
        return loadmat(saved, chars_as_strings=True)

    def _run(self, model: Path) -> str:
        for name, code in _FUNCTIONS.items():
            file = model.parent / f"{name}.m"
            file.parent.mkdir(exist_ok=True)
            file.write_text(code)
        model.with_suffix(".m").unlink(missing_ok=True)  # left by Dynare 4, and in the way of later ones
        command = f"dynare {model.stem} nograph nointeractive nolog"
        printed = self._octave.run(f"{command}; census_stop", model.parent)
        if "not used in model block" in printed:  # a spare shock, which Dynare 4 let pass
            printed = self._octave.run(f"{command} nostrict; census_stop", model.parent)
        return printed
