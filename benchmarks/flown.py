"""Ideal against flown: every bundled drone scenario on ideal vehicles, in MuJoCo and in Gazebo.

    tools/with-ros python benchmarks/flown.py [--scenario NAME]... [--vehicle NAME]... [--seeds N] [--out FOLDER]

Each flight goes through the whole ROS 2 graph, one at a time. Flights that FOLDER already holds are not flown again.
"""

import argparse
import json
import shutil
import subprocess
from pathlib import Path
from statistics import mean

from ament_index_python import get_package_prefix

import aia_core
from aia_core.numerics.ellipses import is_inside_95

SCENARIOS = "drones_small", "drones", "search", "wildlife"
SEEDS = {"mujoco": 5, "gazebo": 1}
HEADINGS = (
    "Scenario", "Vehicle", "Seeds", "Ideal steps", "Flown steps", "Ratio", "Localised", "Inside 95 %",
    "Tracking, RMS", "Tracking, worst", "Least separation", "× real time",
)  # fmt: skip


def fly(scenario: str, vehicle: str, seed: int, folder: Path) -> None:
    """Fly one mission through ROS into `folder`, unless that exists. It is renamed so only once the mission ends."""
    if folder.exists():
        return
    demo, partial = Path(get_package_prefix("aia_bringup"), "lib/aia_bringup/demo"), folder.with_suffix(".partial")
    shutil.rmtree(partial, ignore_errors=True)
    arguments = {"scenario": scenario, "vehicle": vehicle, "seed": seed, "out": partial, "headless": "true"}
    command = [str(demo), *(f"{name}:={value}" for name, value in arguments.items())]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode not in (0, 3):  # 3: landmarks are left, which the table shows
        raise SystemExit(f"{folder.name}: {done.stderr.strip().splitlines()[-1]}")
    partial.rename(folder)


def table_row(scenario: str, vehicle: str, folders: list[Path]) -> list[str]:
    """Return the cells under HEADINGS, from the flown run folders of seeds 0, 1, … and the same missions unflown."""
    worlds = [aia_core.load(scenario, {"seed": seed}) for seed in range(len(folders))]
    results = [aia_core.read_result(folder) for folder in folders]
    flights = [json.loads((folder / "flight.json").read_text()) for folder in folders]
    ideal, flown = mean(aia_core.run(world).steps for world in worlds), mean(result.steps for result in results)
    localised = [mark for result in results for mark in result.landmarks if mark.status == "localised"]
    separations = [flight["least_separation"] for flight in flights if flight["least_separation"]]
    return [
        f"`{scenario}`",
        {"mujoco": "MuJoCo", "gazebo": "Gazebo"}[vehicle],
        str(len(folders)),
        f"{ideal:.4g}",
        f"{flown:.4g}",
        f"{flown / ideal:.2f}",
        f"{len(localised)} of {sum(len(world.every_landmark) for world in worlds)}",
        str(sum(is_inside_95(mark.mean - mark.truth, mark.covariance) for mark in localised if mark.truth is not None)),
        f"{mean(flight['tracking_rms'] ** 2 for flight in flights) ** 0.5:.3f} m",
        f"{max(flight['tracking_max'] for flight in flights):.2f} m",
        f"{min(separations):.1f} m" if separations else "",
        f"{flown * worlds[0].robots.step_time / mean(result.seconds for result in results):.2g}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scenario", action="append", choices=SCENARIOS)
    parser.add_argument("--vehicle", action="append", choices=SEEDS)
    parser.add_argument("--seeds", type=int, help="default: 5 in MuJoCo and 1 in Gazebo")
    parser.add_argument("--out", type=Path, default=Path("runs/flown"))
    options = parser.parse_args()
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    for scenario in options.scenario or SCENARIOS:
        for vehicle in options.vehicle or SEEDS:
            folders = [options.out / f"{scenario}-{vehicle}-{seed}" for seed in range(options.seeds or SEEDS[vehicle])]
            for seed, folder in enumerate(folders):
                fly(scenario, vehicle, seed, folder)
            print(f"| {' | '.join(table_row(scenario, vehicle, folders))} |", flush=True)


if __name__ == "__main__":
    main()
