"""Turns a scenario file and its overrides into a checked `Scenario`, or into one clear error."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, ValidationError

from aia_core.errors import InputError
from aia_core.files.fields import unknown_key_message
from aia_core.files.text import reading
from aia_core.files.yamlfile import parse_yaml, read_yaml
from aia_core.geo.features import SUFFIXES
from aia_core.scenario.geography import MetresConverter, is_geographic, resolve_file
from aia_core.scenario.landmark_files import ItemError, read_landmark_pins, read_landmark_table
from aia_core.scenario.schema import Scenario
from aia_core.sensing.registry import sensor_class
from aia_core.sensing.sensor import Sensor

BUNDLED = Path(__file__).parent.parent / "scenarios"
VERSION = 1

# Overriding one of these keys removes its alternatives from the file's section.
_REPLACES = {
    "robots.starts": ("count", "region"),
    "robots.count": ("starts",),
    "landmarks.items": ("file", "count", "region", "mobile"),
    "landmarks.file": ("items", "count", "region", "mobile"),
    "landmarks.count": ("items", "file"),
    "landmarks.threshold": ("accuracy", "within"),
    "landmarks.accuracy": ("threshold", "within"),
    "landmarks.within": ("threshold", "accuracy"),
}


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.yaml"))


def find_scenario_file(source: str | Path) -> Path:
    """Return the scenario file that `source` means: a file, a bundled scenario's name or a run folder."""
    path = Path(os.path.expanduser(source))
    bundled = [BUNDLED / f"{source}.yaml"] if str(source) in bundled_names() else []
    with reading(source):
        if found := next(filter(Path.is_file, [path, *bundled, path / "scenario.yaml"]), None):
            return found
    raise InputError(f"{source}: no such scenario file; the bundled names are {', '.join(bundled_names())}")


def parse_overrides(settings: Sequence[str]) -> dict[str, Any]:
    """Parse the KEY=VALUE settings of `--set`, whose values are YAML."""
    overrides = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        key = key.strip()
        if not equals or not key:
            raise InputError(f"--set {setting}: expected KEY=VALUE, such as planner.strategy=voronoi")
        overrides[key] = parse_yaml(value, f"--set {key}", key.rpartition(".")[2])
    return overrides


def _drop_keys_of_old_sensor(keys: dict[str, Any], name: object, overridden: Collection[str]) -> None:
    """Before a sensor's type becomes `name`, delete the file's `keys` that would mean something else to it."""
    with suppress(ValueError):  # the check of the whole scenario explains it
        old, new = sensor_class(keys.get("type") or None), sensor_class(name)
        if not (old is new or (old.is_metric and new.is_metric)):
            for key in keys.keys() - {"range", *overridden}:
                del keys[key]


def _apply_override(data: dict[str, Any], key: str, value: Any, earlier: Collection[str]) -> None:
    """Set a dotted key, such as robots.starts.0, in the raw scenario. `earlier` are the keys already overridden."""
    parts = key.split(".")
    child: Any = data
    for depth, part in enumerate(parts):
        node = child
        index = int(part) if isinstance(node, list) and part.isdecimal() and int(part) < len(node) else part
        if not (isinstance(node, dict) or isinstance(index, int)):
            hint = "; it is a list, whose entries are numbered from 0" * isinstance(node, list)
            raise InputError(f"--set {key}: {'.'.join(parts[:depth])} has no '{part}'{hint}")
        if isinstance(node, dict) and node.get(part) is None:
            node[part] = {}
        if isinstance(node[index], Sensor):
            node[index] = node[index].model_dump(exclude_unset=True)
        child = node[index]
    if parts[0] == "sensor" and parts[-1] == "type":
        _drop_keys_of_old_sensor(node, value, [other.removeprefix(key.removesuffix("type")) for other in earlier])
    node[index] = value
    for other in _REPLACES.get(key, ()) if value is not None else ():
        node.pop(other, None)


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    """Return the pydantic models that a type annotation holds, at any depth."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for inner in get_args(annotation) for model in _models_in(inner)]


def describe_validation_error(error: ValidationError, model: type[BaseModel]) -> str:
    """Describe the first validation error as 'key: cause'. A misspelt key comes before the missing one it causes."""
    first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"]).lstrip(".")
    if first["type"] == "extra_forbidden":
        for part in (part for part in first["loc"][:-1] if isinstance(part, str)):
            model = _models_in(model.model_fields[part].annotation)[0]
        return f"{key}: {unknown_key_message(str(first['loc'][-1]), model)}"
    if first["type"] == "missing":
        return f"{key}: is required"
    if first["type"] == "value_error":
        return f"{key}: {first['msg'].removeprefix('Value error, ')}"
    cause = first["msg"].removeprefix("Input ").replace(" after validation", "")
    if first["type"] == "model_type":
        cause = "should hold 'key: value' lines"
    given = "" if isinstance(first["input"], list | dict) else f", not {str(first['input'])[:40]!r}"
    return f"{key}: {cause[0].lower()}{cause[1:]}{given}"


def _inline_landmark_file(data: dict[str, Any], folder: Path, files: list[Path]) -> ItemError | None:
    """Replace `landmarks.file` with its `items`, and add it to `files`. Return what makes an error for one item."""
    section = data.get("landmarks")
    if not isinstance(section, dict) or not isinstance(section.get("file"), str | Path):
        return None
    if section.get("items") is not None or section.get("count") is not None:
        return None  # the schema refuses that
    path, only = resolve_file(folder, str(section.pop("file")).strip())
    files.append(path)
    if path.suffix.lower() in SUFFIXES:
        section["items"], error_at = read_landmark_pins(path, only)
    else:
        section["items"], error_at = read_landmark_table(path, bool(section.get("area")), is_geographic(data))
    return error_at


class Parsed(NamedTuple):
    scenario: Scenario
    files: list[Path]  # that it was read from


def parse(path: Path | None, overrides: Mapping[str, Any], *, discover: bool = False) -> Parsed:
    """Read and check a scenario, and the files that it names. With no `path`, it is only the overrides.

    With `discover`, a scenario that gives no landmarks takes whichever are heard.
    """
    data, folder, source = read_yaml(path) if path else {}, path.parent if path else Path(), path or "--set"
    for count, (key, value) in enumerate(overrides.items()):
        _apply_override(data, key, deepcopy(value), list(overrides)[:count])
    if data.get("version") not in (None, VERSION, str(VERSION)):
        raise InputError(f"{source}: version: this release reads version {VERSION}, not {data['version']}")
    if discover and isinstance(landmarks := data.get("landmarks") or {}, dict):
        is_listed = any(landmarks.get(key) for key in ("items", "file", "count"))
        data["landmarks"] = landmarks if is_listed else {"discover": True} | landmarks
    converter = MetresConverter(folder)
    item_error = _inline_landmark_file(data, folder, converter.files)
    try:
        converter.convert(data)
        scenario = Scenario.model_validate(data)
    except InputError:
        raise
    except ValueError as error:
        cause = describe_validation_error(error, Scenario) if isinstance(error, ValidationError) else str(error)
        if item_error and (item := re.match(r"landmarks\.items\[(\d+)\](?:\.|: )", cause)):
            raise item_error(int(item[1]), cause[item.end() :]) from None
        raise InputError(f"{source}: {cause}") from None
    files = [*([path] if path else []), *converter.files]
    if scenario.world.map is not None:
        files.append(resolve_file(folder, scenario.world.map)[0])
        scenario = scenario.updated("world", map=str(files[-1]))
    return Parsed(scenario, files)
