"""Reads and writes YAML that means what it looks like: 2e-6 is a number, 010 is ten, and an id stays as typed."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from aia_core import limits
from aia_core.errors import InputError
from aia_core.files.text import read_text

_Loader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_Dumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_INTEGER = re.compile(r"[-+]?\d{1,30}")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_HINTS = {
    "\t": "indent with spaces, not tabs",
    "\u00a0": "replace the no-break space on or above this line with a plain one",
    "```": "remove the ``` lines",
}
_TOO_LARGE = f"past the limit of {limits.YAML_VALUES} values, {limits.YAML_DEPTH} deep"
_TEXT_KEYS = ("id", "file", "map", "image")


def _scalar(node: yaml.ScalarNode, key: str) -> Any:
    """Convert a scalar to a number, a boolean or None, unless it is quoted or `key` is one that takes text."""
    text = node.value
    if node.style:
        return text
    if key in _TEXT_KEYS:
        return None if text in ("", "~", "null") else text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _NUMBER.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


def _to_python(node: yaml.Node, source: str, counter: Iterator[int], key: str, depth: int = 0) -> Any:
    """Convert the YAML node under `key` to dicts, lists and scalars. `counter` limits how far aliases expand."""

    def error_at(place: yaml.Node, cause: str) -> InputError:
        return InputError(f"{source}, line {place.start_mark.line + 1}: {cause}")

    if next(counter) >= limits.YAML_VALUES or depth > limits.YAML_DEPTH:
        raise error_at(node, _TOO_LARGE)
    if isinstance(node, yaml.ScalarNode):
        return _scalar(node, key)
    if isinstance(node, yaml.SequenceNode):
        return [_to_python(item, source, counter, "", depth + 1) for item in node.value]
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for name, child in node.value:
        if not isinstance(name, yaml.ScalarNode):
            raise error_at(name, "a key must be a word")
        if name.value in own:
            raise error_at(name, f"the key '{name.value}' is given twice")
        value = _to_python(child, source, counter, name.value, depth + 1)
        if name.value != "<<":
            own[name.value] = value
            continue
        for parent in value if isinstance(value, list) else [value]:
            if not isinstance(parent, dict):
                raise error_at(name, "'<<' merges mappings only")
            merged = parent | merged
    return merged | own


def parse_yaml(text: str, source: str, key: str = "") -> Any:
    """Parse YAML text, which is the value of `key` if one is given. Errors name `source` and the line."""
    try:
        depth = 0
        for count, item in enumerate(yaml.parse(text, _Loader)):  # libyaml's composer has no depth guard
            depth += isinstance(item, yaml.CollectionStartEvent) - isinstance(item, yaml.CollectionEndEvent)
            if depth > limits.YAML_DEPTH or count > 2 * limits.YAML_VALUES:
                raise InputError(f"{source}: {_TOO_LARGE}")
        root = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        nearby = "".join(text.split("\n")[max(line - 1, 0) : line + 1])
        hint = next((f" ({advice})" for mark, advice in _HINTS.items() if mark in nearby), "")
        raise InputError(f"{source}, line {line + 1}: not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None
    return None if root is None else _to_python(root, source, itertools.count(), key)


def read_yaml(path: Path) -> dict[str, Any]:
    data = parse_yaml(read_text(path, limits.SCENARIO_BYTES), str(path))
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected 'key: value' lines" + (", but it is empty" if data is None else ""))
    return data


def write_yaml(path: Path, data: Any) -> None:
    text = yaml.dump(data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)
    path.write_text(text, encoding="utf-8")
