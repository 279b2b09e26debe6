"""Points the ROS wheels' CMake exports at this environment's headers, in place of their builder's."""

import re
import sys
import sysconfig
from pathlib import Path

import numpy

for export in Path(sys.prefix, "share").glob("*/cmake/*.cmake"):
    text = export.read_text()
    moved = re.sub(r'/opt/python/[^;"]*/numpy/[^;"]*', numpy.get_include(), text)
    moved = re.sub(r'/opt/python/[^;"/]*/include/[^;"]*', sysconfig.get_path("include"), moved)
    if moved != text:
        export.write_text(moved)
