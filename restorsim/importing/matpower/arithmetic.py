"""Working out MATLAB's arithmetic on numbers and matrices. Nothing but the operators and functions here can be used."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
"""Always of two dimensions. As in MATLAB, a number is a matrix of one row and one column."""
Cells = tuple[NDArray[np.intp], ...]
"""An index into a matrix, counted from 0."""

_MOST_CELLS = 10_000_000
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_NUMBER = r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_TOKEN = re.compile(rf"(\s*)({_NUMBER}|{NAME}|\.[*/^]|\S)")
_SIGNED_NUMBER = re.compile(rf"[-+]?(?:{_NUMBER}|[Ii]nf)")


class NotArithmetic(ValueError):
    """The text holds something else, such as a call or a name that has no value."""


def value_of(text: str, variables: Mapping[str, Matrix]) -> Matrix:
    """Raises ValueError, with a reason that reads on from the text, if it has no value."""
    if (table := _plain_table(text)) is not None:
        return table
    parser = _Parser(text, variables)
    with np.errstate(all="ignore"):
        value = parser.expression(spaces_part_cells=False)
    parser.expect("")
    return value


def cells_of(text: str, matrix: Matrix, variables: Mapping[str, Matrix]) -> Cells:
    """The cells that an index such as `(:, [PD QD])` picks. They may lie past the matrix's end."""
    parser = _Parser(text, variables)
    cells = parser.cells(matrix)
    parser.expect("")
    return cells


def assigned(matrix: Matrix, cells: Cells, value: Matrix) -> Matrix:
    """A copy with the value in these cells. As in MATLAB, it grows to hold them, and is filled up with zeros."""
    shape = (cells[0].size, cells[1].size)
    # MATLAB lets a row fill a column of the same length, and the other way round.
    fits = value.shape == shape or (1 in shape and value.shape == shape[::-1])
    if not (fits or value.size == 1):
        raise ValueError("has matrices of different sizes on the two sides of =")
    sizes = [max(size, picked.max(initial=-1) + 1) for size, picked in zip(matrix.shape, cells, strict=True)]
    _limit_size(math.prod(sizes))
    grown = np.zeros(sizes)
    grown[: matrix.shape[0], : matrix.shape[1]] = matrix
    grown[cells] = value.reshape(shape) if fits else value
    return grown


def without_rows(matrix: Matrix, cells: Cells) -> Matrix:
    """What `matrix(rows, :) = []` leaves."""
    if not np.array_equal(cells[1].ravel(), np.arange(matrix.shape[1])):
        raise NotArithmetic("[]")
    rows, _ = _within(matrix, cells)
    return np.delete(matrix, rows.ravel(), axis=0)


def _within(matrix: Matrix, cells: Cells) -> Cells:
    for what, count, picked in zip(("row", "column"), matrix.shape, cells, strict=True):
        if (picked >= count).any():
            raise ValueError(f"names {what} {picked.max() + 1} of a matrix that has {count}")
    return cells


def number(value: float) -> Matrix:
    return np.array([[value]], dtype=float)


def _plain_table(text: str) -> Matrix | None:
    """Most tables hold only numbers, and a large one is read far sooner without the parser."""
    if not (text.startswith("[") and text.endswith("]")):
        return None
    rows = [cells for row in text[1:-1].split(";") if (cells := row.replace(",", " ").split())]
    if not all(_SIGNED_NUMBER.fullmatch(cell) for row in rows for cell in row):
        return None
    return _stacked([np.array([row], dtype=float) for row in rows])


def _stacked(rows: list[Matrix]) -> Matrix:
    rows = [row for row in rows if row.size]
    if not rows:
        return np.empty((0, 0))
    for position, row in enumerate(rows, start=1):
        if row.shape[1] != rows[0].shape[1]:
            raise ValueError(f"has {row.shape[1]} numbers in row {position}, but {rows[0].shape[1]} in row 1")
    return np.vstack(rows)


def _limit_size(cell_count: float) -> None:
    if not cell_count <= _MOST_CELLS:
        raise ValueError(f"makes a matrix of more than {_MOST_CELLS:,} numbers")


def _apply(operator: str, left: Matrix, right: Matrix) -> Matrix:
    """Cell by cell. Without a dot, MATLAB's `*`, `/` and `^` on two matrices are linear algebra, which is refused."""
    is_cell_by_cell = {
        "*": left.size == 1 or right.size == 1,
        "/": right.size == 1,
        "^": left.size == 1 and right.size == 1,
    }
    if not is_cell_by_cell.get(operator, True):
        raise NotArithmetic(operator)
    try:
        shape = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        raise ValueError(f"has matrices of different sizes on the two sides of {operator}") from None
    _limit_size(math.prod(shape))
    return _OPERATORS[operator.lstrip(".")](left, right)


class _Token(NamedTuple):
    text: str
    follows_space: bool


class _Parser:
    """Recursive descent, with one method for each level of MATLAB's precedence."""

    def __init__(self, text: str, variables: Mapping[str, Matrix]) -> None:
        self._tokens = [_Token(token, bool(space)) for space, token in _TOKEN.findall(text)]
        self._position = 0
        self._variables = dict(variables)
        self._spaces_part_cells = False
        """True directly inside square brackets, where `1 -2` is two numbers and `1 - 2` is one."""

    def _peek(self, ahead: int = 0) -> _Token:
        position = self._position + ahead
        return self._tokens[position] if position < len(self._tokens) else _Token("", False)

    def _take(self) -> str:
        text = self._peek().text
        self._position += 1
        return text

    def _takes(self, *texts: str) -> str:
        return self._take() if self._peek().text in texts else ""

    def expect(self, text: str) -> None:
        if (found := self._take()) != text:
            raise NotArithmetic(found)

    def _follows_parting_space(self) -> bool:
        return self._spaces_part_cells and self._peek().follows_space

    def _sum(self) -> Matrix:
        value = self._product()
        while self._peek().text in ("+", "-"):
            is_sign_of_next_cell = self._follows_parting_space() and not self._peek(1).follows_space
            if is_sign_of_next_cell:
                break
            value = _apply(self._take(), value, self._product())
        return value

    def _product(self) -> Matrix:
        value = self._signed(self._power)
        while operator := self._takes("*", "/", ".*", "./"):
            value = _apply(operator, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Matrix]) -> Matrix:
        sign = 1
        while operator := self._takes("+", "-"):
            sign *= -1 if operator == "-" else 1
        return sign * operand()

    def _power(self) -> Matrix:
        """Powers and transposes, which MATLAB works out from the left."""
        value = self._operand()
        while True:
            if operator := self._takes("^", ".^"):
                value = _apply(operator, value, self._signed(self._operand))
            elif not self._peek().follows_space and self._takes("'"):
                value = value.T
            else:
                return value

    def _operand(self) -> Matrix:
        token = self._take()
        if token == "(":
            value = self.expression(spaces_part_cells=False)
            self.expect(")")
            return value
        if token == "[":
            return self._matrix()
        if token in self._variables:
            value = self._variables[token]
            is_indexed = self._peek().text == "(" and not self._follows_parting_space()
            return value[_within(value, self.cells(value))] if is_indexed else value
        if token in _CONSTANTS:
            return number(_CONSTANTS[token])
        if token in _FUNCTIONS and self._peek().text == "(":
            return _FUNCTIONS[token](self._operand())
        if re.fullmatch(_NUMBER, token):
            return number(float(token))
        raise NotArithmetic(token)

    def expression(self, spaces_part_cells: bool) -> Matrix:
        """A sum, or whole numbers such as `3:5`."""
        outside = self._spaces_part_cells
        self._spaces_part_cells = spaces_part_cells
        value = self._sum()
        if self._takes(":"):
            last = self._sum()
            if value.size != 1 or last.size != 1 or value.item() % 1 or last.item() % 1:
                raise NotArithmetic(":")
            _limit_size(last.item() - value.item())
            value = np.arange(value.item(), last.item() + 1, dtype=float).reshape(1, -1)
        self._spaces_part_cells = outside
        return value

    def _matrix(self) -> Matrix:
        rows: list[list[Matrix]] = [[]]
        while not self._takes("]"):
            if self._takes(";"):
                rows.append([])
            elif not self._takes(","):
                rows[-1].append(self.expression(spaces_part_cells=True))
                if not (self._peek().follows_space or self._peek().text in (",", ";", "]")):
                    raise NotArithmetic(self._peek().text)
        _limit_size(sum(part.size for row in rows for part in row))
        if any(len(part) != len(row[0]) for row in rows for part in row):
            raise ValueError("sets matrices of different heights side by side")
        return _stacked([np.hstack(row) for row in rows if row])

    def cells(self, matrix: Matrix) -> Cells:
        self.expect("(")
        rows = self._positions(matrix.shape[0], "row", closing=",")
        columns = self._positions(matrix.shape[1], "column", closing=")")
        _limit_size(len(rows) * len(columns))
        return np.ix_(rows, columns)

    def _positions(self, count: int, what: str, closing: str) -> NDArray[np.intp]:
        if self._takes(":"):
            self.expect(closing)
            return np.arange(count)
        outside = self._variables
        self._variables = outside | {"end": number(count)}
        positions = self.expression(spaces_part_cells=False).ravel(order="F")
        self._variables = outside
        self.expect(closing)
        is_position = (positions >= 1) & (positions <= _MOST_CELLS) & (positions == positions.round())
        if not is_position.all():
            raise ValueError(f"names {what} {positions[~is_position][0]:g}, which no matrix has")
        return positions.astype(np.intp) - 1
