"""A made-up site, in the files that a field team would have."""

from pathlib import Path

import numpy as np

from aia_core.errors import InputError
from aia_core.geo.frame import LocalFrame
from aia_core.geo.kml import Kml
from aia_core.output.folder import reporting_write_errors
from aia_core.output.scene import COLOURS

_FRAME = LocalFrame(7.0950, 46.9850)  # farmland
_OUTLINES = {
    "boundary.kml": ("Field", "area", [[0, 0], [330, 20], [350, 210], [190, 260], [-10, 200]]),
    "no_fly.kml": ("Barn", "missed", [[150, 110], [190, 112], [188, 140], [148, 138]]),
}
_PADS = [[15, 12], [35, 13]]
_SCENARIO = """\
world:
  area: boundary.kml      # the drones stay inside it, and the tags may be anywhere in it
  obstacles: no_fly.kml
robots:
  starts: pads.kml        # a pin for each drone
  speed: 5                # m/s
  altitude: 20            # m above the pads
  radius: 2               # m kept round each drone
  endurance: 600          # s on one battery
  position_sigma: 0.05    # m: RTK. Plain GPS is about 1.5.
  step_time: 1            # s between two readings of one tag
sensor:
  range: 60               # m out to which the radio hears
  noise_floor: 0.3        # m
  noise_slope: 0
landmarks:
  discover: true          # every id that is heard is a tag
  accuracy: 1             # m
faults:                   # for `aia rehearse` alone: the tags that are there, and a radio that is weaker than stated
  unlisted: 12
  reach: 0.65
"""


def write_sample(folder: Path) -> list[Path]:
    """Writes the sample site's KML files and scenario into `folder`, and returns their paths."""
    paths = [folder / name for name in (*_OUTLINES, "pads.kml", "site.yaml")]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]}: already exists; choose another folder")
    with reporting_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for file, (name, colour, corners) in _OUTLINES.items():
            kml = Kml(name)
            kml.polygon("Outlines", name, COLOURS[colour], _FRAME.to_earth([*corners, corners[0]]))
            kml.write(folder / file)
        kml = Kml("Pads")
        for robot, place in enumerate(_FRAME.to_earth(np.array(_PADS))):
            kml.point("Pads", f"robot_{robot}", COLOURS["robot"], place)
        kml.write(folder / "pads.kml")
        (folder / "site.yaml").write_text(_SCENARIO, encoding="utf-8")
    return paths
