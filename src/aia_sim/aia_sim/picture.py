"""Renders one step of a flown mission: `python -m aia_sim.picture RUN_DIR OUT.jpg`.

With no display, set MUJOCO_GL=osmesa or MUJOCO_GL=egl.
"""

import argparse
import math
import sys
from pathlib import Path
from xml.etree.ElementTree import tostring

import numpy as np
from PIL import Image

from aia_core.errors import InputError
from aia_core.files.tables import read_table
from aia_core.loading.store import load_scenario
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_sim.mjcf import import_mujoco
from aia_sim.stage import stage

_SIZE = 1400, 700
_OVERSAMPLING = 2
_FIELD = 34.0  # degrees, from the top of the picture to the bottom


def read_tracks(folder: Path, problem: Problem) -> Floats:
    """Return x, y and heading from a run's poses.csv, as (steps, robots, 3)."""
    table = read_table(folder / "poses.csv", ("robot", "x", "y", "heading"))
    rows, robots = np.array([table.numbers(name) for name in ("x", "y", "heading")]).T, np.array(table.text("robot"))
    tracks = [rows[robots == name] for name in problem.names]
    if len({len(track) for track in tracks}) != 1 or not len(tracks[0]) or not np.isfinite(rows).all():
        raise InputError(f"{table.path}: every robot needs a pose at every step")
    return np.stack(tracks, axis=1)


def best_view(problem: Problem, places: Floats) -> tuple[float, Floats, float]:
    """Return the best camera's score, x, y and bearing: just behind one drone, with many others large and apart."""
    half_width = math.tan(math.radians(_FIELD / 2)) * _SIZE[0] / _SIZE[1]
    targets = problem.priors.mean if problem.priors.ids else problem.space.bounds.reshape(2, 2)
    centre, best = targets.mean(0), (-math.inf, places[0], 0.0)
    for bearing in np.radians(np.arange(0, 360, 6)):
        ahead, left = np.array([[np.cos(bearing), np.sin(bearing)], [-np.sin(bearing), np.cos(bearing)]])
        for eye in np.vstack([places - 2.8 * ahead + side * left for side in (-0.7, 0.7)]):
            depths = (places - eye) @ ahead
            across = (places - eye) @ left / np.maximum(depths, 1e-6) / half_width
            seen = (depths > 2.5) & (np.abs(across) < 0.85)
            crowded = ((depths > 0) & (depths < 6) & ~seen & (np.abs(across) < 1.3)).sum()  # cut by the frame
            inwards = ahead @ (centre - eye) / max(np.hypot(*(centre - eye)), 1e-6)
            score = (1 / np.maximum(depths[seen], 5)).sum() * (2 + inwards) - crowded
            if score > best[0]:
                best = score, eye, float(bearing)
    return best


def render(folder: Path, step: int | None = None) -> Image.Image:
    """Return a picture of the run in `folder` at `step`, by default an early one that shows many drones."""
    scenario = load_scenario(folder / "scenario.yaml")
    problem, mujoco = Problem(scenario), import_mujoco()
    tracks = read_tracks(folder, problem)
    if step is None:  # once there are trails to see
        steps = range(min(5, len(tracks) - 1), min(40, len(tracks)))
        step = max(steps, key=lambda step: best_view(problem, tracks[step, :, :2])[0])
    if not 0 <= step < len(tracks):
        raise InputError(f"--step: the run has steps 0 to {len(tracks) - 1}")
    _, eye, bearing = best_view(problem, tracks[step, :, :2])
    width, height = (_OVERSAMPLING * side for side in _SIZE)
    root = stage(scenario, tracks[: step + 1], eye, bearing, _FIELD, (width, height))
    model = mujoco.MjModel.from_xml_string(tostring(root, encoding="unicode"))
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    mujoco.mj_camlight(model, data)
    try:
        renderer = mujoco.Renderer(model, height, width, max_geom=model.ngeom + 100)
    except mujoco.FatalError as error:
        raise InputError(f"cannot render ({error}): with no display, set MUJOCO_GL=osmesa or MUJOCO_GL=egl") from None
    with renderer:
        renderer.update_scene(data, camera="eye")
        renderer.scene.flags[mujoco.mjtRndFlag.mjRND_FOG] = True
        return Image.fromarray(renderer.render()).resize(_SIZE, Image.Resampling.LANCZOS)


def main() -> int:
    """Render the run folder named on the command line to an image file, and return the exit status."""
    parser = argparse.ArgumentParser(prog="python -m aia_sim.picture", description=__doc__)
    parser.add_argument("run", type=Path, help="a run folder")
    parser.add_argument("out", type=Path, help="the image to write")
    parser.add_argument("--step", type=int, help="by default, an early one that shows many drones")
    arguments = parser.parse_args()
    try:
        render(arguments.run, arguments.step).save(arguments.out, quality=90, optimize=True)
    except (ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
