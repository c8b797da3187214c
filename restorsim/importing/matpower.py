"""A MATPOWER case as a pandapower network. The file is read as text, and none of its code is run."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pandapower.converter.pypower import from_ppc

from restorsim.errors import InputError, InputProblem

_PD, _QD, _BASE_KV, _R, _X, _TAP, _STATUS = 2, 3, 9, 2, 3, 8, 10
_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|Inf|inf)"
_WITHOUT_EFFECT = re.compile(
    r"function\b.*|end|return|define_constants|\[[\w ]*\]=idx_\w+|mpc\.(?!bus\b|gen\b|branch\b|baseMVA|dcline)[\w.]+=.*"
)
_COMMENT = re.compile(r"('[^'\n]*')|%.*")
_TOKEN = re.compile(r"'[^'\n]*'|\.\.\..*\n|[\[\]{}();\n]")


def read_case(text: str, path: Path) -> tuple[Any, list[str]]:
    """The network, and what was assumed."""
    case = _Case(path)
    for line, statement in _statements(text):
        case.take(line, statement)
    if missing := [f"mpc.{name}" for name in ("baseMVA", *_COLUMNS) if name not in case.data]:
        reason = f"is not a MATPOWER case of version 2: it lacks {', '.join(missing)}"
        raise InputError(InputProblem(file=str(path), reason=reason))
    if not (case.data["bus"][:, _BASE_KV] > 0).all():
        raise InputError(InputProblem(file=str(path), reason="has buses with no baseKV", fix="Give each its voltage."))
    try:
        case.data["branch"] = _with_plain_transformers(case.data["branch"], case.data["bus"])
        net = from_ppc(case.data, f_hz=60)
    except Exception as error:
        reason = f"is not a case that pandapower can convert ({type(error).__name__}: {error})"
        raise InputError(InputProblem(file=str(path), reason=reason)) from None
    net.bus["name"] = net.bus.index
    net.line["name"] = [f"L{one}-{other}" for one, other in zip(net.line.from_bus, net.line.to_bus, strict=True)]
    net.trafo["name"] = [f"T{one}-{other}" for one, other in zip(net.trafo.hv_bus, net.trafo.lv_bus, strict=True)]
    net.gen["name"] = [f"the generator at PV bus {bus}" for bus in net.gen.bus]
    for table in (net.load, net.sgen, net.shunt):
        table["name"] = table.bus
    return net, [*case.notes, "MATPOWER gives no lengths, so each line is taken as 1 km."]


def _with_plain_transformers(branches: np.ndarray, buses: np.ndarray) -> np.ndarray:
    """pandapower takes a branch for a transformer only if its ratio is not 1, even between two voltages."""
    kv = dict(buses[:, [0, _BASE_KV]].tolist())
    joins_voltages = np.array([kv[one] != kv[other] for one, other in branches[:, :2].tolist()])
    has_no_tap = np.isin(branches[:, _TAP], (0, 1))
    branches[has_no_tap, _TAP] = 1 + 1e-9 * joins_voltages[has_no_tap]
    return branches[(branches[:, _TAP] == 1) | (branches[:, _STATUS] > 0)]


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each with the line on which it starts, and without comments. Inside brackets, a line's end is a semicolon."""
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", lambda block: "\n" * block[0].count("\n"), text)
    text, depth, start, line = _COMMENT.sub(lambda match: match[1] or "", text) + "\n", 0, 0, 1
    for token in _TOKEN.finditer(text):
        depth += (token[0] in "[{(") - (token[0] in "]})")
        if depth <= 0 and token[0] in ";\n":
            if statement := re.sub(r"\.\.\..*\n", " ", text[start : token.start()]).replace("\n", ";").strip():
                yield line, statement
            start, line = token.end(), line + text.count("\n", start, token.end())


class _Case:
    """It knows the statements by which MATPOWER's distribution cases convert their units, and refuses all others."""

    def __init__(self, path: Path) -> None:
        self.data: dict[str, Any] = {}
        self.notes: list[str] = []
        self._path, self._values = path, dict[str, float]()

    def take(self, line: int, statement: str) -> None:
        plain = re.sub(r" ?([^\w. ]) ?", r"\1", re.sub(r"[\s,]+", " ", statement))
        try:
            if table := re.fullmatch(r"mpc\.(bus|gen|branch)\s*=\s*\[(.*)\]", statement):
                self.data[table[1]] = _matrix(table[2], _COLUMNS[table[1]])
            elif number := re.fullmatch(rf"(mpc\.baseMVA|pf)=({_NUMBER})", plain):
                (self._values if number[1] == "pf" else self.data)[number[1].removeprefix("mpc.")] = float(number[2])
            elif not _WITHOUT_EFFECT.fullmatch(plain):
                self._convert(plain)
        except (KeyError, ValueError) as error:
            reason = (
                str(error) if isinstance(error, ValueError) else "is code that RestorSim does not know, and never runs"
            )
            fix = "Load the case in MATPOWER and write it out with savecase, which leaves plain numbers."
            raise InputError(
                InputProblem(file=str(self._path), line=line, value=statement, reason=reason, fix=fix)
            ) from None

    def _convert(self, statement: str) -> None:
        data, values = self.data, self._values
        match statement.replace("1000000", "1e6").replace("1000", "1e3"):
            case "Vbase=mpc.bus(1 BASE_KV)*1e3":
                values["volts"] = data["bus"][0, _BASE_KV] * 1e3
            case "Sbase=mpc.baseMVA*1e6":
                values["va"] = data["baseMVA"] * 1e6
            case "mpc.branch(:[BR_R BR_X])=mpc.branch(:[BR_R BR_X])/(Vbase^2/Sbase)":
                data["branch"][:, [_R, _X]] /= values["volts"] ** 2 / values["va"]
                self.notes.append("Impedances are read as ohms, as the code at the end of the file has it.")
            case "mpc.bus(:[PD QD])=mpc.bus(:[PD QD])/1e3":
                data["bus"][:, [_PD, _QD]] /= 1e3
                self.notes.append("Loads are read as kW and kvar, as the code at the end of the file has it.")
            case "mpc.bus(:QD)=mpc.bus(:PD)*sin(acos(pf))":
                data["bus"][:, _QD] = data["bus"][:, _PD] * math.sin(math.acos(values["pf"]))
            case "mpc.bus(:PD)=mpc.bus(:PD)*pf":
                data["bus"][:, _PD] *= values["pf"]
            case _:
                raise KeyError(statement)


def _matrix(text: str, columns: int) -> np.ndarray:
    rows = [cells for row in text.split(";") if (cells := row.replace(",", " ").split())]
    if odd := next((cell for row in rows for cell in row if not re.fullmatch(_NUMBER, cell)), ""):
        raise ValueError(f"holds {odd}, which is no plain number")
    if len(set(map(len, rows))) != 1 or len(rows[0]) < columns:
        raise ValueError(f"needs rows of one length, with at least {columns} numbers")
    return np.array(rows, dtype=float)
