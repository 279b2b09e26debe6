import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

SOURCE = Path(__file__).parent.parent / "src"
SYSTEM = "click dateutil defusedxml gpxpy llvmlite matplotlib numba numpy pydantic pyproj rich scipy shapely yaml"
ROSDEP_KEYS = (
    {"PIL": "python3-pil", "google": "python3-protobuf"}
    | {name: f"python3-{name}-pip" for name in ("mujoco", "pymavlink", "rosbags")}
    | {name: f"python3-{name}" for name in SYSTEM.split()}
)
UNKNOWN_TO_ROSDEP = {"charset_normalizer", "distributed", "mcap", "pyulog"}  # pip brings them, and no node imports them


@pytest.mark.parametrize("package", sorted(path.parent.name for path in SOURCE.glob("*/setup.py")))
def test_each_package_declares_what_it_imports(package):
    imported = set()
    for path in [*(SOURCE / package / package).rglob("*.py"), *(SOURCE / package).glob("launch/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    needed = {
        ROSDEP_KEYS.get(name, name) for name in imported - sys.stdlib_module_names - UNKNOWN_TO_ROSDEP - {package}
    }
    declared = {item.text for item in ElementTree.parse(SOURCE / package / "package.xml").iter("exec_depend")}
    assert needed - declared == set()
