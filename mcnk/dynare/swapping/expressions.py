"""Take a host's equations apart into their terms, value these away from the steady state, and write them back."""

from collections.abc import Callable, Collection, Iterator, Mapping

from mcnk.dynare.swapping.linearised import Linearised
from mcnk.equations.derivatives import constant_value
from mcnk.equations.syntax import Operation, Sum, Symbol, Tree, parse, parse_equation

_LOOSEST, _PRODUCT, _POWER = 0, 2, 3
_PRECEDENCE = {"*": _PRODUCT, "/": _PRODUCT, "^": _POWER}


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
    if isinstance(tree, Sum):
        return sum(sign * value_at(model, term, moved) for sign, term in tree.terms)
    if isinstance(tree, Operation):
        # Moving x does not move steady_state(x).
        moved_inside = {} if tree.operator == "steady_state" else moved
        numbers = tuple(value_at(model, argument, moved_inside) for argument in tree.arguments)
        return constant_value(
            Operation(tree.operator, numbers), value_of=lambda s: model.steady_value(s.name)
        )
    if not isinstance(tree, Symbol):  # a number
        return tree
    return moved[tree] if tree in moved else model.steady_value(tree.name)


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


def text_of(tree: Tree, least_precedence: int = _LOOSEST) -> str:
    """Write an expression in Dynare's notation, in brackets if it binds less tightly than its surroundings need."""
    if isinstance(tree, Sum):
        # A term that is itself a sum gets brackets, as in a - (b + c).
        terms = [f"{'+' if sign > 0 else '-'} {text_of(term, _PRODUCT)}" for sign, term in tree.terms]
        text = " ".join(terms).removeprefix("+ ")
        return text if least_precedence == _LOOSEST else f"({text})"
    if isinstance(tree, Symbol):
        return str(tree)
    if not isinstance(tree, Operation):  # a number
        return repr(tree).removesuffix(".0")
    if tree.operator[0].isalpha():  # a function, such as log
        return f"{tree.operator}({', '.join(map(text_of, tree.arguments))})"
    # What is left is *, /, ^ or a comparison, since a Sum holds every + and -.
    left, right = tree.arguments
    precedence = _PRECEDENCE.get(tree.operator, _LOOSEST)
    # An operand of the same precedence needs brackets on the right, as in a/(b*c), and in a power on the left too.
    left_text = text_of(left, precedence + 1 if precedence == _POWER else precedence)
    right_text = text_of(right, precedence + 1)
    text = f"{left_text}{tree.operator}{right_text}"
    is_comparison = precedence == _LOOSEST
    return f"({text})" if is_comparison or precedence < least_precedence else text
