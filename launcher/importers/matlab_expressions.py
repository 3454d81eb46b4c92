"""The arithmetic that MATPOWER cases use, evaluated without running any code."""

import ast
import re
from collections.abc import Callable, Mapping

import numpy as np

from powertalk.arrays import Floats, Indices

# Every value is a matrix, as in MATLAB.
Variables = Mapping[str, Floats]

CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "abs": np.abs,
    "acos": np.arccos,
    "cos": np.cos,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tan": np.tan,
}
# Python's parser does the work, with operators of equal precedence standing in for MATLAB's.
AS_PYTHON = {".*": "@", "./": "//", "^": "**", ":": "..."}
TOKEN = re.compile(r"\.\*|\./|\^|:|\[[^][]*]")
LONGEST_EXPRESSION = 1000


class UnreadableError(ValueError):
    """MATLAB code whose effect we cannot be sure of."""


def evaluate(text: str, variables: Variables) -> Floats:
    with np.errstate(all="ignore"):
        return _value(_parse(text), variables)


def assign_part(target: str, value: Floats, variables: Variables) -> Floats:
    """The matrix after an assignment such as `mpc.bus(:, PD) = value`."""
    match _parse(target):
        case ast.Call(func=name, args=[rows, columns], keywords=[]):
            matrix = _value(name, variables).copy()
            part = _part(matrix, rows, columns, variables)
            if value.size == 1 or value.shape == matrix[part].shape:
                matrix[part] = value
                return matrix
    raise UnreadableError("its two sides do not have the same shape")


def _parse(text: str) -> ast.expr:
    def translate(token: re.Match[str]) -> str:
        return AS_PYTHON.get(token[0]) or f"[{','.join(token[0][1:-1].replace(',', ' ').split())}]"

    if len(text) > LONGEST_EXPRESSION or re.search(r"\*\*|//|@|#", text):
        raise UnreadableError("it is not plain arithmetic")
    try:
        return ast.parse(TOKEN.sub(translate, text).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise UnreadableError("it is not plain arithmetic") from None


def _value(node: ast.expr, variables: Variables) -> Floats:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return np.array([[float(str(number))]])
        case ast.Name() | ast.Attribute():
            name = ast.unparse(node)
            if name in variables or name in CONSTANTS:
                return variables[name] if name in variables else np.array([[CONSTANTS[name]]])
            raise UnreadableError(f"{name} is not known")
        case ast.List(elts=[_, *_] as elements):
            parts = [_value(element, variables) for element in elements]
            if all(part.size == 1 for part in parts):
                return np.hstack(parts)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _value(operand, variables) * (-1 if isinstance(sign, ast.USub) else 1)
        # a^b^c groups to the left in MATLAB, and to the right in Python.
        case ast.BinOp(op=ast.Pow(), right=right) if "**" in ast.unparse(right):
            pass
        case ast.BinOp(left=left, op=operator, right=right):
            return _combine(_value(left, variables), operator, _value(right, variables))
        case ast.Call(func=ast.Name(id=name), args=[one]) if name in FUNCTIONS.keys() - variables:
            return FUNCTIONS[name](_value(one, variables))
        case ast.Call(func=called, args=[rows, columns], keywords=[]):
            matrix = _value(called, variables)
            return matrix[_part(matrix, rows, columns, variables)]
    raise UnreadableError("it is not plain arithmetic")


def _combine(left: Floats, operator: ast.operator, right: Floats) -> Floats:
    has_scalar = 1 in (left.size, right.size)
    if has_scalar or left.shape == right.shape:
        match operator:
            case ast.Add():
                return left + right
            case ast.Sub():
                return left - right
            case ast.MatMult() | ast.Mult() if has_scalar or isinstance(operator, ast.MatMult):
                return left * right
            case ast.FloorDiv() | ast.Div() if right.size == 1 or isinstance(
                operator, ast.FloorDiv
            ):
                return left / right
            case ast.Pow() if left.size == right.size == 1:
                return left**right
    raise UnreadableError("it is not arithmetic element by element")


def _part(
    matrix: Floats, rows: ast.expr, columns: ast.expr, variables: Variables
) -> tuple[Indices, ...]:
    height, width = matrix.shape
    return np.ix_(_indices(rows, height, variables), _indices(columns, width, variables))


def _indices(node: ast.expr, size: int, variables: Variables) -> Indices:
    if isinstance(node, ast.Constant) and node.value is Ellipsis:
        return np.arange(size)
    numbers = _value(node, variables).ravel()
    if not np.isin(numbers, np.arange(1, size + 1)).all():
        raise UnreadableError("an index is outside its matrix")
    return numbers.astype(np.intp) - 1
