"""Every statement of Dynare 5.3, 6 and 7, and what mcnk does with it. Any other line is MATLAB code.

To add one, put its first word in a list here and in ``../reserved_names.txt``. One that is read also needs its
lines in ``model_blocks.py`` or ``calibration.py``. Within a list, a new line starts where a version is named.
"""

DECLARATIONS = ("var", "varexo", "varexo_det", "parameters")

# The first of these solves the model as it then stands, and mcnk reads no values after it.
SOLVING = (
    *"stoch_simul simul perfect_foresight_setup osr extended_path occbin_setup".split(),
    *"ramsey_policy discretionary_policy".split(),
    "perfect_foresight_with_expectation_errors_setup",  # Dynare 6
)

# These go from the initial state to that of endval.
FORESIGHT = ("simul", "perfect_foresight_setup", "perfect_foresight_with_expectation_errors_setup")
ESTIMATING = ("estimation", "method_of_moments")

# Parameters of a swapped copy: 1 while its block is held at the initial steady state, and the prefix of those levels.
HELD, INITIAL = "mcnk_held", "mcnk_held_"

READ_COMMANDS = (
    *DECLARATIONS,
    *SOLVING,
    *"predetermined_variables steady check load_params_and_steady_state ramsey_model".split(),
    *ESTIMATING,
    *"model_options model_remove var_remove".split(),  # Dynare 6
)

READ_BLOCKS = (
    *"model steady_state_model initval endval homotopy_setup shocks verbatim".split(),
    *"estimated_params estimated_params_init estimated_params_bounds occbin_constraints".split(),
    *"model_replace estimated_params_remove".split(),  # Dynare 6
)

# These change no equation, parameter or size of a shock: they report, forecast, or describe data or a scenario.
HARMLESS_COMMANDS = (
    *"""model_local_variable external_function var_model trend_component_model compilation_setup periods
    set_time data dsample varobs varexobs unit_root_vars initval_file histval_file std corr
    planner_objective evaluate_planner_objective osr_params perfect_foresight_solver
    occbin_solver occbin_write_regimes occbin_graph
    forecast conditional_forecast plot_conditional_forecast calib_smoother smoother2histval
    shock_decomposition realtime_shock_decomposition plot_shock_decomposition squeeze_shock_decomposition
    initial_condition_decomposition identification dynare_sensitivity model_comparison
    prior_function posterior_function model_info model_diagnostics rplot dynatype dynasave
    save_params_and_steady_state write_latex_dynamic_model write_latex_static_model
    write_latex_original_model write_latex_steady_state_model
    bvar_density bvar_forecast sbvar svar svar_global_identification_check markov_switching
    ms_estimation ms_simulation ms_compute_mdd ms_compute_probabilities ms_forecast ms_irf
    ms_variance_decomposition""".split(),
    *"perfect_foresight_with_expectation_errors_solver sensitivity resid bvar_irf".split(),  # Dynare 6
    "database",  # Dynare 7
)

HARMLESS_BLOCKS = (
    *"""histval mshocks heteroskedastic_shocks shock_groups init2shocks conditional_forecast_paths generate_irfs
    observation_trends deterministic_trends filter_initial_state matched_moments priors
    moment_calibration irf_calibration svar_identification
    optim_weights osr_params_bounds ramsey_constraints epilogue""".split(),
    *"matched_irfs matched_irfs_weights".split(),  # Dynare 6
    *"shock_paths perfect_foresight_controlled_paths".split(),  # Dynare 7
)

_TRENDS = "Dynare takes the trends out of the equations. Write the model in stationary variables"
_AUXILIARY = "Dynare builds those expectations from an auxiliary model"
_HETEROGENEOUS = "it solves no model of heterogeneous agents"

# Each with the reason that the user is given.
REFUSED = {
    "trend_var": _TRENDS,
    "log_trend_var": _TRENDS,
    "change_type": "declare each name as what it ends up being",
    "sigma_e": "give the covariances in a shocks block",
    "var_expectation_model": _AUXILIARY,
    "pac_model": _AUXILIARY,
    "pac_target_info": _AUXILIARY,  # Dynare 6
    "heterogeneity_dimension": _HETEROGENEOUS,  # Dynare 7, as are the next four
    "heterogeneity_load_steady_state": _HETEROGENEOUS,
    "heterogeneity_compute_steady_state": _HETEROGENEOUS,
    "heterogeneity_solve": _HETEROGENEOUS,
    "heterogeneity_simulate": _HETEROGENEOUS,
}

# Options of declarations, and of the model and shocks blocks.
REFUSED_OPTIONS = {"deflator": _TRENDS, "log_deflator": _TRENDS, "heterogeneity": _HETEROGENEOUS}

# The other options and signs that bear on the model. The rest choose algorithms or output.
#   model(linear), model_options(linear)    read
#   shocks(overwrite)                       read
#   estimated_params(overwrite)             read (Dynare 6)
#   var(log) y                              y is read. LOG_y, which Dynare 6 adds, is left out with a note
#   shocks(learnt_in=2), endval(...)        passed over, as news that comes after the start (Dynare 6)
#   EQUATION ⟂ r > 0, or with _|_           read as the older tag [mcp='r > 0'] (Dynare 7)
#   skew, in shocks and estimated_params    passed over: it moves nothing at first order (Dynare 7)

# Older files use these as names in MATLAB code. They count as statements only in the form that Dynare gives them.
ALSO_MATLAB = ("resid", "database", "priors")

# Dynare's MATLAB functions that a file may call, and that set no value.
HARMLESS_FUNCTIONS = (
    *"""resid set_dynare_seed write_latex_parameter_table write_latex_definitions write_latex_prior_table
    collect_latex_files print_bytecode_dynamic_model print_bytecode_static_model""".split(),
    *"""display_parameter_values collapse_figures_in_tabgroup dplot search send_irfs_to_workspace
    send_endogenous_variables_to_workspace send_exogenous_variables_to_workspace""".split(),  # Dynare 6
)

BLOCKS = frozenset((*READ_BLOCKS, *HARMLESS_BLOCKS))
KEYWORDS = frozenset((*BLOCKS, *READ_COMMANDS, *HARMLESS_COMMANDS, *REFUSED))
