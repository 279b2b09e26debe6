"""RViz's configuration for one scenario."""

from pathlib import Path

from ament_index_python import get_package_share_path

from aia_core.files.yamlfile import read_yaml, write_yaml
from aia_core.problem import Problem


def write_rviz_config(problem: Problem, path: Path) -> None:
    config = read_yaml(get_package_share_path("aia_bringup") / "rviz" / "mission.rviz")
    x_min, y_min, x_max, y_max = problem.space.bounds.tolist()
    view = config["Visualization Manager"]["Views"]["Current"]
    view["Focal Point"] = {"X": (x_min + x_max) / 2, "Y": (y_min + y_max) / 2, "Z": 0}
    view["Distance"] = 1.5 * max(x_max - x_min, y_max - y_min)
    write_yaml(path, config)
