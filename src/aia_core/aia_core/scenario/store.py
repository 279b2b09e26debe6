"""Loading a scenario for a mission or a log, and saving one so that it repeats."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aia_core.errors import InputError
from aia_core.files.yamlfile import write_yaml
from aia_core.scenario.layout import spell_out, spell_out_landmarks
from aia_core.scenario.parse import locate, parse
from aia_core.scenario.schema import Scenario
from aia_core.world.occupancy import read_map_file


def load_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None, *, for_log: bool = False) -> Scenario:
    """Read and spell out a scenario. One for a log needs no world and no robots."""
    path = locate(source)
    scenario = parse(path, overrides or {})
    try:
        if for_log:
            return scenario.model_copy(update={"landmarks": spell_out_landmarks(scenario, None)})
        return spell_out(scenario)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def save_scenario(scenario: Scenario, folder: Path) -> Path:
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
