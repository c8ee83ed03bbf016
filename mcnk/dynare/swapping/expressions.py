"""Take a host's equations apart into their terms, value these away from the steady state, and write them back.

The host is the user's model. A ``Tree`` is a parsed expression, a shorthand is a name that stands for an expression
(as Dynare's # defines), and a position is an equation's index.
"""

from collections.abc import Callable, Collection, Iterator, Mapping

from mcnk.dynare.swapping.linearised import Linearised
from mcnk.equations.derivatives import constant_value
from mcnk.equations.syntax import Operation, Sum, Symbol, Tree, parse, parse_equation

_RANKS = {"*": 2, "/": 2, "^": 3}


def residual_tree(model: Linearised, position: int) -> Sum:
    """Return an equation's left side less its right, as one flat sum, with no variable hidden in a shorthand."""

    def written_out(symbol: Symbol) -> Tree:
        definition = model.system.shorthands.get(symbol.name)
        if definition and model.coefficients.expand(symbol.name).variables_and_shocks:
            return _replaced(parse(definition), written_out)
        return symbol

    left, right = (
        _replaced(side, written_out) for side in parse_equation(model.system.equations[position].text)
    )
    return Sum((*_terms(left, 1), *_terms(right, -1)))


def _terms(tree: Tree, sign: int) -> Iterator[tuple[int, Tree]]:
    if isinstance(tree, Sum):
        for inner, term in tree.terms:
            yield from _terms(term, sign * inner)
    elif tree != 0:
        yield sign, tree


def value_at(model: Linearised, tree: Tree, moved: Mapping[Symbol, float]) -> float:
    """Return an expression's value with the dated variables in ``moved`` at the values given there, and all other
    variables at their steady state."""
    if isinstance(tree, Sum):
        return sum(sign * value_at(model, term, moved) for sign, term in tree.terms)
    if isinstance(tree, Operation):
        inside = {} if tree.operator == "steady_state" else moved
        numbers = tuple(value_at(model, argument, inside) for argument in tree.arguments)
        return constant_value(
            Operation(tree.operator, numbers), lambda symbol: model.steady_value(symbol.name)
        )
    if not isinstance(tree, Symbol):
        return tree
    return moved[tree] if tree in moved else model.steady_value(tree.name)


def held_steady(tree: Tree, names: Collection[str]) -> Tree:
    """Return an expression with some variables at their steady state."""
    return _replaced(tree, lambda s: Operation("steady_state", (Symbol(s.name),)) if s.name in names else s)


def _replaced(tree: Tree, change: Callable[[Symbol], Tree]) -> Tree:
    if isinstance(tree, Sum):
        return Sum(tuple((sign, _replaced(term, change)) for sign, term in tree.terms))
    if isinstance(tree, Operation) and tree.operator != "steady_state":
        return Operation(tree.operator, tuple(_replaced(each, change) for each in tree.arguments))
    return change(tree) if isinstance(tree, Symbol) else tree


def text_of(tree: Tree, rank: int = 0) -> str:
    """Write an expression in Dynare's notation, in brackets if it binds less tightly than ``rank``, the precedence
    that its surroundings need: 0 for none, 2 for a product, 3 for a power."""
    if isinstance(tree, Sum):
        text = " ".join(f"{'+' if sign > 0 else '-'} {text_of(term, 2)}" for sign, term in tree.terms)
        return f"({text.removeprefix('+ ')})" if rank else text.removeprefix("+ ")
    if not isinstance(tree, Operation):
        return str(tree) if isinstance(tree, Symbol) else repr(tree).removesuffix(".0")
    if tree.operator[0].isalpha():
        return f"{tree.operator}({', '.join(map(text_of, tree.arguments))})"
    own, (left, right) = _RANKS.get(tree.operator, 0), tree.arguments
    text = f"{text_of(left, 4 if own == 3 else own)}{tree.operator}{text_of(right, own + 1)}"
    return text if own and own >= rank else f"({text})"
