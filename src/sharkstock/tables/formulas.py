"""`derive`: arithmetic on columns. A formula is parsed and walked here, never executed."""

import ast
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sharkstock.core.errors import suggest
from sharkstock.tables.words import is_number

_LONGEST = 500
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "ceil": np.ceil,
    "exp": np.exp,
    "floor": np.floor,
    "log": np.log,
    "log10": np.log10,
    "round": lambda x: np.sign(x) * np.floor(np.abs(x) + 0.5),  # halves go outwards, as in a spreadsheet
    "sqrt": np.sqrt,
    "min": np.minimum,
    "max": np.maximum,
}
_NAME = re.compile(r"`([^`]+)`|(?<![\w.])([^\W\d][\w.]*)(?![\w.]| *\()")


class Formula:
    """A checked formula. `columns` are the names that it reads. Raises ValueError for anything else."""

    def __init__(self, text: str) -> None:
        if len(text) > _LONGEST:
            raise ValueError(f"is longer than {_LONGEST} characters. Split it into several columns.")
        self.columns: list[str] = []
        # Names become placeholders, so that `yield` or Clasp.length is a column like any other.
        source = _NAME.sub(self._placeholder, " ".join(text.split()))
        self._steps: list[Any] = []
        try:
            if "#" in source:
                raise SyntaxError
            self._compile(ast.parse(source.strip(), mode="eval").body)
        except (SyntaxError, OverflowError, RecursionError, MemoryError):
            raise ValueError(
                f"cannot be read as arithmetic: {text!r}. Use columns, numbers, + - * / ** and parentheses, "
                "with `backticks` round a header that has spaces."
            ) from None

    def _placeholder(self, match: re.Match[str]) -> str:
        self.columns.append(match[1] or match[2])
        return f" _{len(self.columns) - 1} "

    def _compile(self, node: ast.expr) -> None:
        """Append steps in postfix order: a column's name, a number, or a function and its count of values."""
        match node:
            case ast.Name(id=name) if name[1:].isdigit() and int(name[1:]) < len(self.columns):
                return self._steps.append(self.columns[int(name[1:])])
            case ast.Constant(value=int() | float() as value) if is_number(value):
                return self._steps.append(float(value))
            case ast.BinOp(op=ast.BitXor()):
                raise ValueError("has ^. Write a power as **.")
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)], [left, right]
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                function, operands = _OPERATORS[type(sign)], [operand]
            case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
                if name not in _FUNCTIONS:
                    raise ValueError(f"{name!r} is not a known function. {suggest(name, _FUNCTIONS)}")
                count, words = (2, "two values") if name in ("min", "max") else (1, "one value")
                if len(operands) != count:
                    raise ValueError(f"{name} takes {words}.")
                function = _FUNCTIONS[name]
            case _:
                raise SyntaxError
        for operand in operands:
            self._compile(operand)
        return self._steps.append((function, len(operands)))

    @property
    def is_sum(self) -> bool:
        """Whether it only adds and subtracts columns, so that the result has their unit."""
        return all(isinstance(step, str) or step in ((np.add, 2), (np.subtract, 2)) for step in self._steps)

    def evaluate(self, columns: Mapping[str, np.ndarray]) -> Any:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._steps:
                if isinstance(step, tuple):
                    function, count = step
                    stack[-count:] = [function(*stack[-count:])]
                else:
                    stack.append(columns[step] if isinstance(step, str) else step)
        return stack[0]
