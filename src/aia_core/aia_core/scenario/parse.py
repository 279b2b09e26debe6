"""From a file and overrides to a checked scenario, or to one clear error."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, ValidationError

from aia_core.errors import InputError
from aia_core.files.fields import unknown_key
from aia_core.files.yamlfile import parse_yaml, read_yaml
from aia_core.geo.features import SUFFIXES
from aia_core.scenario.geography import Geography, beside, is_geographic
from aia_core.scenario.landmark_files import Listing, read_pins, read_sheet
from aia_core.scenario.schema import Scenario
from aia_core.sensing.registry import sensor_class
from aia_core.sensing.sensor import Sensor

BUNDLED = Path(__file__).parent.parent / "scenarios"
VERSION = 1

# Overriding one way of saying something withdraws the file's other ways.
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


def locate(source: str | Path) -> Path:
    path = Path(os.path.expanduser(source))
    try:
        if path.is_file():
            return path
        if str(source) in bundled_names():
            return BUNDLED / f"{source}.yaml"
        if (path / "scenario.yaml").is_file():
            return path / "scenario.yaml"
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None
    raise InputError(f"{source}: no such scenario file; the bundled names are {', '.join(bundled_names())}")


def parse_overrides(settings: Sequence[str]) -> dict[str, Any]:
    overrides = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        key = key.strip()
        if not equals or not key:
            raise InputError(f"--set {setting}: expected KEY=VALUE, such as planner.strategy=voronoi")
        overrides[key] = parse_yaml(value, f"--set {key}", key.rpartition(".")[2])
    return overrides


def _retype(keys: dict[str, Any], name: object, overridden: Collection[str]) -> None:
    """Another type of sensor keeps only those of the file's keys that mean the same to it."""
    with suppress(ValueError):  # the check of the whole scenario explains it
        old, new = sensor_class(keys.get("type") or None), sensor_class(name)
        if not (old is new or (old.is_metric and new.is_metric)):
            for key in keys.keys() - {"range", *overridden}:
                del keys[key]


def _override(data: dict[str, Any], key: str, value: Any, earlier: Collection[str]) -> None:
    parts = key.split(".")
    node: Any = data
    for depth, part in enumerate(parts):
        index: int | str = part
        if isinstance(node, list) and part.isdecimal() and int(part) < len(node):
            index = int(part)
        elif not isinstance(node, dict):
            hint = "; it is a list, whose entries are numbered from 0" * isinstance(node, list)
            raise InputError(f"--set {key}: {'.'.join(parts[:depth])} has no '{part}'{hint}")
        elif node.get(part) is None:
            node[part] = {}
        if depth < len(parts) - 1:
            if isinstance(node[index], Sensor):
                node[index] = node[index].model_dump(exclude_unset=True)
            node = node[index]
        else:
            if parts[0] == "sensor" and part == "type":
                _retype(node, value, [other.removeprefix(key.removesuffix("type")) for other in earlier])
            node[index] = value
    for other in _REPLACES.get(key, ()) if value is not None else ():
        node.pop(other, None)


def _sections(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for inner in get_args(annotation) for section in _sections(inner)]


def _suggestion(model: type[BaseModel], location: Sequence[int | str]) -> str:
    for part in location[:-1]:
        if isinstance(part, str):
            model = _sections(model.model_fields[part].annotation)[0]
    return unknown_key(str(location[-1]), model)


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """The first problem as 'key: cause'. A misspelt key comes before the missing one it causes."""
    first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"]).lstrip(".")
    if first["type"] == "extra_forbidden":
        return f"{key}: {_suggestion(model, first['loc'])}"
    if first["type"] == "missing":
        return f"{key}: is required"
    if first["type"] == "value_error":
        return f"{key}: {first['msg'].removeprefix('Value error, ')}"
    cause = first["msg"].removeprefix("Input ").replace(" after validation", "")
    if first["type"] == "model_type":
        cause = "should hold 'key: value' lines"
    given = "" if isinstance(first["input"], list | dict) else f", not {str(first['input'])[:40]!r}"
    return f"{key}: {cause[0].lower()}{cause[1:]}{given}"


def _list_landmarks(data: dict[str, Any], folder: Path, files: list[Path]) -> Listing | None:
    """Put the landmarks of `landmarks.file` in its place."""
    section = data.get("landmarks")
    if not isinstance(section, dict) or not isinstance(section.get("file"), str | Path):
        return None
    if section.get("items") is not None or section.get("count") is not None:
        return None  # the schema refuses that
    path, only = beside(folder, str(section.pop("file")).strip())
    files.append(path)
    is_map = path.suffix.lower() in SUFFIXES
    listing = read_pins(path, only) if is_map else read_sheet(path, bool(section.get("area")), is_geographic(data))
    section["items"] = listing.items
    return listing


class Parsed(NamedTuple):
    scenario: Scenario
    files: list[Path]  # that it was read from


def parse(path: Path | None, overrides: Mapping[str, Any], *, discover: bool = False) -> Parsed:
    """Check the file, read those that it names, and make its map's path absolute. With no file, there are only the
    overrides. With `discover`, a scenario that gives no landmarks takes whichever are heard."""
    data, folder, source = read_yaml(path) if path else {}, path.parent if path else Path(), path or "--set"
    for count, (key, value) in enumerate(overrides.items()):
        _override(data, key, deepcopy(value), list(overrides)[:count])
    if data.get("version") not in (None, VERSION, str(VERSION)):
        raise InputError(f"{source}: version: this release reads version {VERSION}, not {data['version']}")
    if discover and isinstance(landmarks := data.get("landmarks") or {}, dict):
        is_listed = any(landmarks.get(key) for key in ("items", "file", "count"))
        data["landmarks"] = landmarks if is_listed else {"discover": True} | landmarks
    geography = Geography(folder)
    listing = _list_landmarks(data, folder, geography.files)
    try:
        geography.convert(data)
        scenario = Scenario.model_validate(data)
    except InputError:
        raise
    except ValueError as error:
        cause = explain(error, Scenario) if isinstance(error, ValidationError) else str(error)
        if listing and (item := re.match(r"landmarks\.items\[(\d+)\](?:\.|: )", cause)):
            raise listing.fail(int(item[1]), cause[item.end() :]) from None
        raise InputError(f"{source}: {cause}") from None
    files = [*([path] if path else []), *geography.files]
    if scenario.world.map is not None:
        files.append(beside(folder, scenario.world.map)[0])
        scenario = scenario.model_copy(update={"world": scenario.world.model_copy(update={"map": str(files[-1])})})
    return Parsed(scenario, files)
