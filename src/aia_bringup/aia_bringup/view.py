"""Writes RViz's configuration for one scenario, with its camera on the world."""

from pathlib import Path

from ament_index_python import get_package_share_path

from aia_bringup.scene.layout import PITCH, Layout
from aia_core.files.yamlfile import read_yaml, write_yaml
from aia_core.models.problem import Problem

ORIGIN_FRAME = "rviz_origin"  # `map`, moved to the world if that is far from zero


def write_rviz_config(problem: Problem, path: Path) -> None:
    config = read_yaml(get_package_share_path("aia_bringup") / "rviz" / "mission.rviz")
    manager, layout = config["Visualization Manager"], Layout(problem.space.bounds)
    if layout.canvas.origin.any():  # all that RViz draws, and its camera, is in 32 bits from the fixed frame
        manager["Global Options"]["Fixed Frame"] = ORIGIN_FRAME
    if not problem.space.map:  # it would warn for ever that no map has come
        manager["Displays"] = [display for display in manager["Displays"] if display["Name"] != "Map"]
    manager["Views"]["Current"] |= {
        "Focal Point": dict(zip("XYZ", (layout.focus - layout.canvas.origin).tolist(), strict=True)),
        "Distance": layout.distance,
        "Pitch": PITCH,
        "Near Clip Distance": layout.distance / 1000,  # any nearer, and the depth buffer confuses what lies close
    }
    write_yaml(path, config)
