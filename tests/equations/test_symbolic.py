"""The equations in SymPy: solved there, and evaluated along mcnk's own paths."""

import pytest
import sympy

import mcnk


def residuals(equations, path, period, innovations=None):
    """Evaluate every equation in one period. ``path`` gives each variable's values from period 0 on."""
    values = {}
    for dated in sympy.Tuple(*equations).atoms(sympy.core.function.AppliedUndef):
        date = int(dated.args[0].subs(equations.t, period))
        values[dated] = (
            path[dated.name][date] if dated.name in path else (innovations or {}).get(dated.name, 0)
        )
    return [float((each.lhs - each.rhs).xreplace(values | equations.parameters)) for each in equations]


@pytest.mark.parametrize("shock", ["monetary", "cost", "demand"])
def test_the_calvo_model_solved_in_sympy_is_gensyss(french, shock):
    """Undetermined coefficients: every variable is its impact times the persistence to the power t."""
    model = mcnk.Model(mcnk.pricing_block(french, "calvo", "quarter"), rho_cost=0.8, rho_demand=0.3)
    equations = model.symbolic()
    t, rho = equations.t, sympy.Symbol(f"rho_{shock}")
    impacts = {name: sympy.Symbol(f"impact_{name}") for name in equations.variables}
    guess = {}
    for name, variable in equations.variables.items():
        guess |= {variable(t - 1): 0, variable(t): impacts[name], variable(t + 1): rho * impacts[name]}
    guess |= {innovation(t): int(name == f"e_{shock}") for name, innovation in equations.shocks.items()}
    (closed_form,) = sympy.solve(equations.subs(guess), list(impacts.values()), dict=True)
    ours = model.solve().irf(shock, 1.0).iloc[0]
    for label, name in {"inflation": "pinf", "output": "y", "interest_rate": "r"}.items():
        assert float(closed_form[impacts[name]].subs(equations.parameters)) == pytest.approx(
            ours[label], rel=1e-10
        )


def test_the_conditions_of_discretion_give_the_textbook_trade_off(french):
    equations = mcnk.Model(mcnk.pricing_block(french, "calvo", "quarter")).with_policy(
        "discretion", weight=0.25
    )
    equations = equations.symbolic()
    t, variables = equations.t, equations.variables
    conditions = [each for each in equations if "mult" in str(each)]
    unknowns = [variables[name](t) for name in variables if "mult" in name or name == "y"]
    (solved,) = sympy.solve(conditions, unknowns, dict=True)
    alpha, slope, complementarity = sympy.symbols("alpha slope complementarity")
    expected = -alpha * slope * (1 - complementarity) / 0.25 * variables["pinf"](t)
    assert sympy.simplify(solved[variables["y"](t)] - expected) == 0


@pytest.mark.slow
@pytest.mark.parametrize("numeric", [False, True])
def test_the_nonlinear_block_holds_along_its_path(french, numeric):
    from mcnk.economy.models.model import simulator_of

    model = mcnk.Model(mcnk.pricing_block(french, "nonlinear", "year", nodes=8))
    solution = simulator_of(model)
    path = solution.perfect_foresight_path(
        solution.correlated_innovations("monetary", -0.01), 5
    ).every_variable(5)
    assert max(map(abs, residuals(model.symbolic(numeric), path, 1))) < 1e-9  # Newton's tolerance
    assert max(map(abs, residuals(model.symbolic(numeric), path | {"pinf": 2 * path["pinf"]}, 1))) > 1e-4


def test_names_stay_names_and_functions_keep_their_meaning(french):
    economy = mcnk.Economy(
        "p S E", {"lambda": 0.01}, {"t": 2, "I": 3, "pi": "t + I"},
        ["S = -p*max(t, normcdf(I, 1, 2)) + E*(t > 1) + diff(E)", "E = 0.5*E(-1) + pi*lambda"],
        inflation="p", marginal_cost="S - steady_state(S)", period="quarter",
    )  # fmt: skip
    model = mcnk.Model(mcnk.pricing_block(french, "calvo", "quarter"), economy)
    equations = model.symbolic()
    assert equations.parameters[sympy.Symbol("pi")] == 5 and equations.t != sympy.Symbol("t")
    path = model.solve().irf("lambda")
    assert residuals(equations.subs({}), path, 1)[:2] == pytest.approx([0, 0], abs=1e-12)
    assert r"{E}_{t" in equations._repr_latex_()
