"""The kinds of number a scenario holds, distributions among them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated, Any

import numpy as np
from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import core_schema

from restorsim.errors import suggest
from restorsim.scenario.document import SplitNumber

_PARAMETERS = {
    "uniform": ("low", "high"),
    "integer": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "normal": ("mean", "deviation"),
    "lognormal": ("median", "sigma"),
    "choice": (),
}
_UNBOUNDED = ("normal", "lognormal")
MAX_MINUTES = 1_000_000


@dataclass(frozen=True)
class Distribution:
    """A number left to chance. Draws of the unbounded kinds are clipped to the range their key allows."""

    kind: str
    parameters: tuple[float, ...]
    allowed: tuple[float, float]

    def draw(self, generator: np.random.Generator) -> float:
        first = self.parameters[0]
        last = self.parameters[-1]
        match self.kind:
            case "uniform":
                value = generator.uniform(first, last)
            case "integer":
                value = float(generator.integers(int(first), int(last), endpoint=True))
            case "triangular":
                value = first if first == last else generator.triangular(first, self.parameters[1], last)
            case "normal":
                value = generator.normal(first, last)
            case "lognormal":
                value = first * math.exp(generator.normal(0, last))
            case _:
                value = self.parameters[generator.integers(len(self.parameters))]
        return min(max(value, self.allowed[0]), self.allowed[1])

    def quantile(self, share: float) -> float:
        """The value under which this share of the draws fall."""
        first = self.parameters[0]
        last = self.parameters[-1]
        sigmas = NormalDist().inv_cdf(share) if 0 < share < 1 else (share - 0.5) * 40
        match self.kind:
            case "uniform":
                value = first + share * (last - first)
            case "integer":
                value = min(first + math.floor(share * (last - first + 1)), last)
            case "triangular":
                rise = self.parameters[1] - first
                fall = last - self.parameters[1]
                width = last - first
                is_rising = share * width <= rise
                value = (
                    first + (share * width * rise) ** 0.5 if is_rising else last - ((1 - share) * width * fall) ** 0.5
                )
            case "normal":
                value = first + sigmas * last
            case "lognormal":
                value = first * math.exp(min(sigmas * last, 700))
            case _:
                value = sorted(self.parameters)[min(int(share * len(self.parameters)), len(self.parameters) - 1)]
        return min(max(value, self.allowed[0]), self.allowed[1])

    def typical_values(self) -> np.ndarray:
        """Rising values, each of which stands for an equal share of the draws."""
        return np.array([self.quantile(share) for share in (np.arange(400) + 0.5) / 400])

    @property
    def mean(self) -> float:
        """The mean before clipping."""
        if self.kind == "normal":
            return self.parameters[0]
        if self.kind == "lognormal":
            return self.parameters[0] * math.exp(self.parameters[1] ** 2 / 2)
        return sum(self.parameters) / len(self.parameters)


Uncertain = float | Distribution


def draw(quantity: Uncertain, generator: np.random.Generator) -> float:
    return quantity.draw(generator) if isinstance(quantity, Distribution) else quantity


def expected(quantity: Uncertain) -> float:
    """What a planner would assume."""
    return quantity.mean if isinstance(quantity, Distribution) else quantity


@dataclass(frozen=True)
class Number:
    """Annotates a field with its range, and whether it may be `.inf`, must be whole or may be a distribution."""

    low: float = 0
    high: float = math.inf
    above_low: bool = False
    endless: bool = False
    whole: bool = False
    uncertain: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            self.parse, serialization=core_schema.plain_serializer_function_ser_schema(as_written)
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        number: dict[str, Any] = {"type": "integer" if self.whole else "number"}
        number["exclusiveMinimum" if self.above_low else "minimum"] = self.low
        if self.high < math.inf:
            # Python shares equal annotations, so 1e6 and 1_000_000 would come out by the order of imports.
            number["maximum"] = int(self.high) if self.high % 1 == 0 else self.high
        forms = [number]
        if self.endless:
            forms.append({"const": ".inf"})
        if self.uncertain:
            kinds = {kind: {"type": "array", "items": {"type": "number"}} for kind in _PARAMETERS}
            one_key = {"minProperties": 1, "maxProperties": 1, "additionalProperties": False}
            forms.append({"type": "object", "properties": kinds, **one_key})
        return {"anyOf": forms} if len(forms) > 1 else number

    def parse(self, value: Any) -> Any:
        if self.uncertain and isinstance(value, Mapping):
            return self._distribution(value)
        # A whole number has no decimals, so only a thousands separator could have split it.
        if self.whole and isinstance(value, SplitNumber) and not re.search(r",\d{3}$", value.written):
            value = str(value)
        return self._in_range(_number(value))

    def _in_range(self, number: float) -> float:
        if number == math.inf and self.endless:
            return number
        if not self.low <= number <= self.high or math.isinf(number) or (self.above_low and number == self.low):
            lowest = f"more than {self.low:g}" if self.above_low else f"at least {self.low:g}"
            highest = f" and at most {self.high:.15g}" if self.high < math.inf else ""
            raise ValueError(f"is out of range. Use a number that is {lowest}{highest}{', or .inf' * self.endless}.")
        if self.whole and number != int(number):
            raise ValueError("is not a whole number. Round it.")
        return int(number) if self.whole else number

    def _distribution(self, value: Mapping[str, Any]) -> Distribution:
        if len(value) != 1:
            raise ValueError("is not one distribution. Write, for example, {uniform: [1, 2]}.")
        ((kind, written),) = value.items()
        if kind not in _PARAMETERS:
            raise ValueError(f"is not a known distribution. {suggest(str(kind), _PARAMETERS)}")
        names = _PARAMETERS[kind]
        if isinstance(written, list | tuple):
            # With the right count of parameters, no comma can be a decimal mark.
            written = [str(item) for item in written] if len(written) == len(names) else written
            _refuse_split_numbers(written)
        if not isinstance(written, list | tuple) or not written or (names and len(written) != len(names)):
            form = f"{{{kind}: [{', '.join(names or ('a', 'b', '...'))}]}}"
            raise ValueError(f"has the wrong form. Write {form}, with decimal points.")
        numbers = tuple(_number(item) for item in written)
        for number in numbers[:1] if kind in _UNBOUNDED else numbers:
            self._in_range(number)
        if kind != "choice" and not all(map(math.isfinite, numbers)):
            raise ValueError("has an endless parameter. Use finite numbers.")
        if kind in _UNBOUNDED and numbers[1] < 0:
            raise ValueError(f"has a negative {names[1]}. Use 0 or more.")
        if kind == "lognormal" and numbers[1] > 10:
            raise ValueError("has a sigma over 10. Give the deviation of the logarithm.")
        if "low" in names and list(numbers) != sorted(numbers):
            raise ValueError(f"is out of order. Write [{', '.join(names)}].")
        if kind == "integer" and any(number != int(number) or number > 2**53 for number in numbers):
            raise ValueError("has ends that are not whole numbers. Round them, or use uniform.")
        if self.whole and kind not in ("integer", "choice"):
            raise ValueError("does not give whole numbers. Use integer or choice.")
        return Distribution(kind, numbers, (self.low, self.high))


Positive = Annotated[float, Number(above_low=True)]


def split_number_message(written: str) -> tuple[str, str]:
    """The reason and the fix for a comma that may or may not separate two numbers."""
    reason = "could be one number with a decimal comma or thousands separator, or two numbers"
    return reason, f"Write {_without_comma(written)} for one, or {written.replace(',', ', ')} for two."


def _refuse_split_numbers(values: Iterable[Any]) -> None:
    for value in values:
        if isinstance(value, SplitNumber):
            raise ValueError(". ".join(split_number_message(value.written)))


def _without_comma(written: str) -> str:
    """What a number with a comma may have meant."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", written):
        return f"{written.replace(',', '')} or {written.replace(',', '.')}"
    return written.replace(",", "" if written.count(",") > 1 or "." in written else ".")


def _number(value: Any) -> float:
    _refuse_split_numbers([value])
    text = str(value).strip().lower().replace(".inf", "inf")
    try:
        number = math.nan if "_" in text else float(text)
    except ValueError:
        number = math.nan
    if re.fullmatch(r"[-+]?\d*(,\d+)+(\.\d+)?", text):
        raise ValueError(f"is not a number, as it has a decimal comma or separator. Write {_without_comma(text)}.")
    if text.endswith("%"):
        raise ValueError("is not a number, as it has a per cent sign. Write 80 % as 0.8, or as 80 for a key in _pct.")
    if re.fullmatch(r"[\d.]+(; *[\d.]+| +[\d.]+)+", text):
        raise ValueError("is not a number. Use decimal points, no thousands separators, and commas between numbers.")
    if math.isnan(number):
        raise ValueError("is not a number. Write digits with a decimal point and no unit.")
    return number


def as_written(value: Any) -> Any:
    return {value.kind: list(value.parameters)} if isinstance(value, Distribution) else value
