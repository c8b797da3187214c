"""From the text of a MATPOWER file to its case. Assignments of arithmetic are worked out, and no code is run."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from restorsim.errors import InputError, InputProblem, some_of
from restorsim.importing.matpower.arithmetic import (
    NAME,
    NotArithmetic,
    assigned,
    cells_of,
    number,
    value_of,
    without_rows,
)
from restorsim.importing.matpower.case import COLUMNS, ISOLATED, PQ, PV, REFERENCE, Case, case_of
from restorsim.importing.matpower.statements import Statement, statements

_FIELDS = ("baseMVA", *COLUMNS)
_FIELDS_NOT_CARRIED = ("dcline", "bus3p", "gen3p", "line3p", "load3p", "xfmr3p", "shunt3p", "buslink")
"""DC lines, and the three-phase elements of MATPOWER 8. Others, such as gencost, leave the power flow alone."""

_BUS_TYPES = {"PQ": PQ, "PV": PV, "REF": REFERENCE, "NONE": ISOLATED}
_CONSTANTS = _BUS_TYPES | {name: at for names in COLUMNS.values() for at, name in enumerate(names, start=1)}
_RETURNED_BY = {
    "idx_bus": [*_BUS_TYPES.values(), *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
}
"""MATPOWER's functions that name its columns, with the numbers that each returns, in order."""

_HEADER = re.compile(r"function\b\s*(?:\[?\s*(?P<result>\w+)\s*\]?\s*=)?.*")
_NAMING = re.compile(rf"\[(?P<names>[\w\s,~]*)\]\s*=\s*(?P<function>{'|'.join(_RETURNED_BY)})(?:\(\))?")
_ASSIGNMENT = re.compile(rf"(?P<name>{NAME})\s*(?P<index>[({{][^=]*[)}}])?\s*=\s*(?P<value>.*)")
_TEXT = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|\{.*\}""")
_EMPTY = re.compile(r"\[[\s;]*\]")
_WITHOUT_EFFECT = re.compile(
    r"clc|tic|toc|define_constants|(?:close|format|warning|more)(?:\s+\w+)*|(?:disp|fprintf|printf|warning)\s*\(.*\)"
)
_CLEARING = re.compile(r"(?:clear|clearvars)(?P<names>(?:\s+\w+)*)")
_BLOCK_START = re.compile(r"(?:function|if|for|parfor|while|switch|try)\b")
_BLOCK_END = re.compile(r"end(?:function|if|for|parfor|while|switch|_try_catch)?")


def read_case(text: str, path: Path) -> tuple[Case, list[str]]:
    """The case, and notes on what the file's arithmetic changed."""
    workspace = _Workspace()
    for statement in _reached(statements(text, path)):
        _take(workspace, statement, path)
    names = {field: f"{workspace.struct}.{field}" for field in _FIELDS}
    if missing := [name for name in names.values() if name not in workspace.variables]:
        reason = f"is not a MATPOWER case of version 2: it lacks {', '.join(missing)}"
        raise InputError(InputProblem(file=str(path), reason=reason))
    case = case_of({field: workspace.variables[name] for field, name in names.items()}, path)
    if not workspace.changes:
        return case, []
    return case, [f"The file's arithmetic on its tables is applied: {some_of(workspace.changes)}."]


def _reached(remaining: Iterator[Statement]) -> Iterator[Statement]:
    """The statements that MATLAB would run: none after `return`, and none of a second function."""
    is_function_file = False
    for position, statement in enumerate(remaining):
        if statement.text == "return" or (is_function_file and _BLOCK_END.fullmatch(statement.text)):
            return
        if not _HEADER.fullmatch(statement.text):
            yield statement
        elif position == 0:
            is_function_file = True
            yield statement
        else:
            _skip_function(remaining)


def _skip_function(remaining: Iterator[Statement]) -> None:
    """Up to its `end`. One that has none lasts to the end of the file."""
    open_blocks = 1
    for statement in remaining:
        if _BLOCK_START.match(statement.text):
            open_blocks += 1
        elif _BLOCK_END.fullmatch(statement.text):
            open_blocks -= 1
        if not open_blocks:
            return


def _take(workspace: _Workspace, statement: Statement, path: Path) -> None:
    fix = ""
    try:
        workspace.take(statement)
        return
    except (NotArithmetic, RecursionError) as error:
        reason = "is code that RestorSim does not know, and never runs"
        if isinstance(error, NotArithmetic) and str(error):
            reason += f" (at {error})"
        fix = "Load the case in MATPOWER and write it out with savecase, which leaves plain numbers."
    except ValueError as error:
        reason = str(error)
    raise InputError(InputProblem(file=str(path), line=statement.line, value=statement.text, reason=reason, fix=fix))


class _Workspace:
    """The numbers that MATLAB would hold after each statement."""

    def __init__(self) -> None:
        self.struct = "mpc"
        """The name under which the file builds its case."""
        self.variables = {name: number(value) for name, value in _CONSTANTS.items()}
        self.changes: list[str] = []
        """What was changed in a table after it was written out, and on which line."""

    def take(self, statement: Statement) -> None:
        text = statement.text
        if header := _HEADER.fullmatch(text):
            self.struct = header["result"] or self.struct
        elif clearing := _CLEARING.fullmatch(text):
            self._clear(clearing["names"].split())
        elif re.fullmatch(rf"{self.struct}\s*=\s*(struct(\(\))?|\[\])", text):
            self._clear([self.struct])
        elif naming := _NAMING.fullmatch(text):
            names = naming["names"].replace(",", " ").split()
            self.variables.update(zip(names, map(number, _RETURNED_BY[naming["function"]]), strict=False))
        elif assignment := _ASSIGNMENT.fullmatch(text):
            self._assign(assignment["name"], assignment["index"], assignment["value"], statement.line)
        elif not _WITHOUT_EFFECT.fullmatch(text):
            raise NotArithmetic

    def _clear(self, names: list[str]) -> None:
        """MATPOWER's constants stay, since `define_constants` is taken as given."""
        clears_all = names in ([], ["all"], ["variables"])
        for name in set(self.variables) - set(_CONSTANTS):
            if clears_all or name.partition(".")[0] in names:
                del self.variables[name]

    def _assign(self, name: str, index: str | None, expression: str, line: int) -> None:
        owner, _, field = name.partition(".")
        is_field = owner == self.struct
        if name == self.struct:
            raise NotArithmetic
        if is_field and field in _FIELDS_NOT_CARRIED and not _EMPTY.fullmatch(expression):
            raise ValueError("holds DC lines or three-phase elements, which cannot be carried over")
        if (is_field and field not in _FIELDS) or _TEXT.fullmatch(expression):
            self.variables.pop(name, None)
        elif index is None:
            self.variables[name] = value_of(expression, self.variables)
        else:
            columns = self._assign_cells(name, index, expression)
            if is_field and field in COLUMNS:
                labels = [label for column, label in enumerate(COLUMNS[field]) if column in columns]
                is_some_columns = 0 < len(labels) < len(COLUMNS[field])
                self.changes.append(f"{' and '.join(labels) if is_some_columns else name} on line {line}")

    def _assign_cells(self, name: str, index: str, expression: str) -> list[int]:
        """Returns the columns that were written to."""
        if name not in self.variables:
            raise ValueError(f"changes {name} before it is given")
        matrix = self.variables[name]
        cells = cells_of(index, matrix, self.variables)
        if _EMPTY.fullmatch(expression):
            self.variables[name] = without_rows(matrix, cells)
        else:
            self.variables[name] = assigned(matrix, cells, value_of(expression, self.variables))
        return cells[1].ravel().tolist()
