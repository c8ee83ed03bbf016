"""Read expressions in Dynare's notation into trees. Nothing is ever evaluated."""

import ast
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from mcnk.base.errors import InputError, for_message

MAX_CHARACTERS = 200_000
MAX_SHIFT = 100
NAME = r"[A-Za-z_][A-Za-z0-9_]*"

# Dynare's functions, in any letter case, with the numbers of arguments that each takes.
FUNCTIONS = dict.fromkeys("exp log ln log10 sqrt abs sign sin cos tan atan steady_state".split(), (1,))
FUNCTIONS |= {"min": (2,), "max": (2,)}
# These may also name a variable, so diff(-1) is a lag.
_MORE_FUNCTIONS = dict.fromkeys("cbrt asin acos sinh cosh tanh asinh acosh atanh erf erfc diff".split(), (1,))
_NORMAL_FUNCTIONS = {"normcdf": (1, 3), "normpdf": (1, 3), "norminv": (1, 3), "logncdf": (3,)}
_ARGUMENT_COUNTS = {**FUNCTIONS, **_MORE_FUNCTIONS, **_NORMAL_FUNCTIONS}

_TOKEN = re.compile(
    rf"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?)|(?P<name>{NAME})|(?P<sign>[<>=!]=|[-+*/^(),<>])|(?P<other>\S)",
    re.ASCII,
)
# A name, with any lead or lag: x, x(+1) or x(-2). The e of 1e5 is none.
_DATED = re.compile(rf"(?<![\w.])(?P<name>{NAME})(?:\s*\(\s*(?P<sign>[-+]?)\s*(?P<periods>\d+)\s*\))?")
_PRODUCTS = {ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_COMPARISONS = {ast.Lt: "<", ast.Gt: ">", ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_MAX_DEPTH = 150


class Symbol(NamedTuple):
    name: str
    shift: int = 0  # periods ahead

    def __str__(self) -> str:
        return f"{self.name}({self.shift:+d})" if self.shift else self.name

    def later(self, periods: int) -> "Symbol":
        return Symbol(self.name, self.shift + periods)


class Sum(NamedTuple):
    terms: tuple[tuple[int, "Tree"], ...]  # each with a sign of 1 or -1


class Operation(NamedTuple):
    operator: str  # one of *, / and ^, a comparison or a function
    arguments: tuple["Tree", ...]


Tree: TypeAlias = float | Symbol | Sum | Operation


@lru_cache(maxsize=20_000)
def parse(text: str) -> Tree:
    """Read one expression. Python's parser finds the structure, on tokens that we have checked."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the expression has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}.")
    tokens = [_as_python(match, text) for match in _TOKEN.finditer(text)]
    try:
        if re.search(r",\s*\)", text):  # Python would accept the last comma of max(a, b,)
            raise SyntaxError
        return _as_tree(ast.parse(" ".join(tokens), mode="eval").body, text, depth=0)
    except (SyntaxError, RecursionError, MemoryError):  # the last two come from very deep nesting
        raise InputError(
            f"cannot read {for_message(text)}. Check its brackets and operators: products need *, powers "
            "use ^, and leads and lags are written x(+1) and x(-1)."
        ) from None


def parse_equation(equation: str) -> tuple[Tree, Tree]:
    left, right = split_equation(equation)
    return parse(left), parse(right)


def parse_residual(equation: str) -> Tree:
    """Read an equation as its left side less its right."""
    left, right = parse_equation(equation)
    return Sum(terms=((1, left), (-1, right)))


def split_equation(equation: str) -> tuple[str, str]:
    """Return the text of both sides. With no equals sign the right side is zero, as in Dynare."""
    sides = re.split(r"(?<![<>=!])=(?!=)", equation)  # at =, but not at <=, >=, == or !=
    if len(sides) > 2:
        raise InputError(f"{for_message(equation)} has two equals signs. Is a semicolon missing?")
    return sides[0].strip(), sides[1].strip() if len(sides) == 2 else "0"


def symbols_in(tree: Tree) -> Iterator[Symbol]:
    if isinstance(tree, Symbol):
        yield tree
    for branch in _branches(tree):
        yield from symbols_in(branch)


def symbols_if_readable(text: str) -> list[Symbol] | None:
    try:
        return list(symbols_in(parse(text)))
    except InputError:
        return None


def names_inside_calls(operators: Collection[str], tree: Tree, inside: bool = False) -> Iterator[str]:
    """Yield the names inside some functions or comparisons, other than at the steady state."""
    operator = tree.operator if isinstance(tree, Operation) else ""
    if isinstance(tree, Symbol) and inside:
        yield tree.name
    elif operator != "steady_state":
        for branch in _branches(tree):
            yield from names_inside_calls(operators, branch, inside or operator in operators)


def _branches(tree: Tree) -> Sequence[Tree]:
    if isinstance(tree, Sum):
        return [term for _, term in tree.terms]
    return tree.arguments if isinstance(tree, Operation) else ()


def rename(text: str, names: Mapping[str, str]) -> str:
    """Replace whole names, and leave the rest of the text as it was written."""
    return _TOKEN.sub(lambda token: names.get(token["name"], token[0]), text)


def names_in(text: str) -> list[str]:
    """Return the names in a text, whether or not it can be read as an expression."""
    return [match["name"] for match in _DATED.finditer(text)]


def without_brackets(text: str, filler: str = "") -> str:
    """Put ``filler`` in place of each pair of brackets and all that it holds: a*(b + (c)) becomes a*."""
    count = 1
    while count:
        text, count = re.subn(r"\([^()]*\)", filler, text)
    return text


def substitute_symbols(text: str, change: Callable[[Symbol], str | None]) -> str:
    """Replace each dated name, such as x or x(-1), by the text that ``change`` gives for it. None leaves it alone."""

    def replacement(match: re.Match[str]) -> str:
        shift = int(match["sign"] + match["periods"]) if match["periods"] else 0
        return change(Symbol(match["name"], shift)) or match.group()

    return _DATED.sub(replacement, text)


def shifted(text: str, names: Collection[str], shift: int) -> str:
    """Date each of ``names`` in a text ``shift`` periods later."""
    return substitute_symbols(text, lambda symbol: str(symbol.later(shift)) if symbol.name in names else None)


def _as_python(token: re.Match[str], text: str) -> str:
    """Return one token as Python spells it, such as ** for ^. ``text`` is the whole expression, for messages."""
    written = token[0]
    if token["other"]:
        raise InputError(
            f"{for_message(written)} cannot appear in an expression, as it does in {for_message(text)}."
        )
    if token["number"]:
        value = float(written.lower().replace("d", "e"))  # Dynare also writes 1e-3 as 1d-3
        if math.isinf(value):
            raise InputError(f"the number {for_message(written)} is too large.")
        return repr(value)  # so every number reaches the tree as a float
    if token["name"]:
        return "_" + written  # so that Python takes a name such as lambda for no keyword
    return written.replace("^", "**")


def _as_tree(node: ast.expr, text: str, depth: int) -> Tree:
    """Turn a node of Python's syntax tree into a ``Tree``. Raise SyntaxError for what Dynare's notation lacks."""

    def branch(child: ast.expr) -> Tree:
        return _as_tree(child, text, depth + 1)

    if depth > _MAX_DEPTH:
        raise InputError(f"{for_message(text)} is nested more than {_MAX_DEPTH} levels deep.")
    match node:
        case ast.Constant(float(value)):
            return value
        case ast.Name(name):
            return Symbol(name.removeprefix("_"))  # which _as_python added
        case ast.UnaryOp(ast.UAdd(), operand):
            return branch(operand)
        case ast.UnaryOp(ast.USub(), operand):
            return Sum(((-1, branch(operand)),))
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            # Python nests a - b + c as (a - b) + c. A loop from the right keeps a long sum flat.
            terms = []
            while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
                terms.append((1 if isinstance(node.op, ast.Add) else -1, branch(node.right)))
                node = node.left
            return Sum(((1, branch(node)), *reversed(terms)))
        case ast.BinOp(left, ast.Mult() | ast.Div() | ast.Pow() as operator, right):
            # In a^(b^c) the closing bracket would put the end of the whole after that of the right side.
            lacks_brackets = isinstance(right, ast.BinOp) and right.end_col_offset == node.end_col_offset
            if isinstance(operator, ast.Pow) and lacks_brackets:
                raise InputError(
                    f"a^b^c in {for_message(text)} is ambiguous, and Dynare refuses it. Add brackets."
                )
            return Operation(_PRODUCTS[type(operator)], (branch(left), branch(right)))
        case ast.Compare(left, [test], [right]) if type(test) in _COMPARISONS:
            return Operation(_COMPARISONS[type(test)], (branch(left), branch(right)))
        case ast.Call(ast.Name(name), arguments, []):
            return _function_or_dated_name(name.removeprefix("_"), tuple(map(branch, arguments)), text)
    raise SyntaxError


def _function_or_dated_name(name: str, arguments: tuple[Tree, ...], text: str) -> Tree:
    """Read name(arguments) as a function, such as log(x), or as a lead or lag, such as x(-1)."""
    shift = _as_shift(arguments)
    function = name.lower()
    if shift is None:
        is_function = len(arguments) in _ARGUMENT_COUNTS.get(function, ())
    else:
        # It could be either. It is a call of any of FUNCTIONS that takes one argument, as in exp(1), and by choice of
        # three more, as in normcdf(0). The rest are taken for variables, so diff(-1) is a lag.
        is_function = 1 in FUNCTIONS.get(function, ()) or function in ("erf", "normcdf", "normpdf")
    if is_function:
        return Operation("log" if function == "ln" else function, arguments)
    if name in FUNCTIONS or shift is None:  # max(1) is a call that lacks an argument, and no lead
        raise InputError(
            f"{name}(...) in {for_message(text)} is neither a lead or lag of up to {MAX_SHIFT} periods, nor one of "
            "Dynare's functions. A product needs *."
        )
    return Symbol(name, shift)


def _as_shift(arguments: tuple[Tree, ...]) -> int | None:
    """Return the lead or lag that ``arguments`` could be, or None unless they are one small whole number."""
    match arguments:
        case (float(lead),):
            shift = lead
        case (Sum(terms=((-1, float(lag)),)),):  # a negative number is a sum of one term
            shift = -lag
        case _:
            return None
    return int(shift) if shift.is_integer() and abs(shift) <= MAX_SHIFT else None
