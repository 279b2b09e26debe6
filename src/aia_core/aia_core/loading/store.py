"""Loads a scenario for a mission, and saves one so that the mission can be repeated."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from aia_core.errors import InputError
from aia_core.files.yamlfile import write_yaml
from aia_core.loading.layout import expand_scenario
from aia_core.scenario.parse import find_scenario_file, parse
from aia_core.scenario.schema import Scenario
from aia_core.world.occupancy import read_map_file


def load_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario from a file, a run folder or a bundled name, with every start and landmark listed."""
    path = find_scenario_file(source)
    scenario = parse(path, overrides or {}).scenario
    with errors_prefixed_with(path):
        return expand_scenario(scenario)


@contextmanager
def errors_prefixed_with(source: str | Path) -> Iterator[None]:
    """Prefix `source` to the message of any InputError that is raised inside the `with` block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def save_scenario(scenario: Scenario, folder: Path) -> Path:
    """Write scenario.yaml into `folder`, with a copy of its occupancy map if it has one, and return its path."""
    data = scenario.model_dump(exclude_none=True)
    if scenario.world.map is not None:
        meta, image = read_map_file(Path(scenario.world.map))
        copy = folder / f"map{image.suffix.lower()}"
        if not (copy.exists() and copy.samefile(image)):
            shutil.copyfile(image, copy)
        write_yaml(folder / "map.yaml", meta.model_dump() | {"image": copy.name})
        data["world"]["map"] = "map.yaml"
    write_yaml(folder / "scenario.yaml", data)
    return folder / "scenario.yaml"
