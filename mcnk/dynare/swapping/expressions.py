"""Take a host's equations apart into their terms, and value these away from the steady state."""

from collections.abc import Callable, Collection, Iterator, Mapping

from mcnk.dynare.swapping.linearised import Linearised
from mcnk.equations.derivatives import constant_value
from mcnk.equations.syntax import Operation, Sum, Symbol, Tree, parse, parse_equation


def residual_tree(model: Linearised, position: int) -> Sum:
    """Return an equation's left side less its right, as one flat sum, with no variable hidden in a shorthand."""

    def written_out(symbol: Symbol) -> Tree:
        definition = model.system.shorthands.get(symbol.name)
        if definition and model.coefficients.expand(symbol.name).variables_and_shocks:
            return _with_symbols_replaced(parse(definition), written_out)
        return symbol

    sides = parse_equation(model.system.equations[position].text)
    left, right = (_with_symbols_replaced(side, written_out) for side in sides)
    return Sum((*_signed_terms(left, sign=1), *_signed_terms(right, sign=-1)))


def _signed_terms(tree: Tree, sign: int) -> Iterator[tuple[int, Tree]]:
    if isinstance(tree, Sum):
        for term_sign, term in tree.terms:
            yield from _signed_terms(term, sign * term_sign)
    elif tree != 0:
        yield sign, tree


def value_at(model: Linearised, tree: Tree, moved: Mapping[Symbol, float]) -> float:
    """Return an expression's value with some dated variables ``moved``, and the rest at their steady state."""
    at_moved = _with_symbols_replaced(tree, lambda symbol: moved.get(symbol, symbol))
    return constant_value(at_moved, value_of=lambda symbol: model.steady_value(symbol.name))


def held_steady(tree: Tree, names: Collection[str]) -> Tree:
    """Return an expression with some variables at their steady state."""
    return _with_symbols_replaced(
        tree, lambda s: Operation("steady_state", (Symbol(s.name),)) if s.name in names else s
    )


def _with_symbols_replaced(tree: Tree, change: Callable[[Symbol], Tree]) -> Tree:
    """Return an expression with ``change`` applied to each name, except inside steady_state()."""
    if isinstance(tree, Sum):
        return Sum(tuple((sign, _with_symbols_replaced(term, change)) for sign, term in tree.terms))
    if isinstance(tree, Operation) and tree.operator != "steady_state":
        return Operation(
            tree.operator, tuple(_with_symbols_replaced(argument, change) for argument in tree.arguments)
        )
    return change(tree) if isinstance(tree, Symbol) else tree
