"""Finding the numbers that YAML splits at a decimal comma, which it does inside [] and {}."""

from __future__ import annotations

import re

import yaml


def doubtful_items(node: yaml.SequenceNode) -> dict[int, str]:
    """The items that may be half of a number, by their index, each with the number as it was written.

    In `[0,6, 0,8]` some commas have a space and some have none, so they may be of two kinds. In `[1,2,3]` they are all
    alike, and only a leading zero, as in `[1,05]`, gives a split number away.
    """
    runs: list[list[int]] = []
    for index, item in enumerate(node.value):
        if index and _touch(node.value[index - 1], item):
            runs[-1].append(index)
        else:
            runs.append([index])
    texts = [item.value if _is_unquoted(item) else "" for item in node.value]
    is_mixed = len(runs) > 1 and all(len(run) <= 2 for run in runs)
    doubtful: dict[int, str] = {}
    for run in runs:
        for index in run[1:]:
            written = f"{texts[index - 1]},{texts[index]}"
            has_leading_zero = re.fullmatch(r"[-+]?\d+,0\d+(\.\d+)?", written)
            if has_leading_zero or (is_mixed and re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", written, re.I)):
                doubtful |= {index - 1: written, index: written}
    return doubtful


def rejoined_pairs(node: yaml.MappingNode) -> list[tuple[yaml.Node, yaml.Node]]:
    """The keys and values, with `{peak: 1,5}` as one pair. YAML makes the 5 a second key that has no value."""
    pairs: list[tuple[yaml.Node, yaml.Node]] = []
    for name, value in node.value:
        is_bare_number = _is_unquoted(name) and name.value[:1].isdecimal() and _is_unquoted(value) and not value.value
        if pairs and is_bare_number and _touch(pairs[-1][1], name) and pairs[-1][1].value[-1:].isdecimal():
            key, start = pairs.pop()
            joined = f"{start.value},{name.value}"
            pairs.append((key, yaml.ScalarNode("tag:yaml.org,2002:str", joined, start.start_mark, name.end_mark)))
        else:
            pairs.append((name, value))
    return pairs


def _is_unquoted(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and not node.style


def _touch(one: yaml.Node, other: yaml.Node) -> bool:
    """Whether only a comma stands between two scalars."""
    return _is_unquoted(one) and _is_unquoted(other) and one.end_mark.index + 1 == other.start_mark.index
