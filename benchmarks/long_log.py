"""Times `aia estimate` on a synthetic log: python benchmarks/long_log.py [ROWS] [TAGS]. It needs Linux or macOS."""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.spatial import cKDTree

from aia_core.geo.frame import LocalFrame

HEADER = "Timestamp,Latitude,Longitude,Altitude (m),Tag ID,Distance (cm)"
FRAME, HEARD = LocalFrame(8.5417, 47.3769), 5  # tags at a time


def write_log(path: Path, rows: int, tags: np.ndarray, random: np.random.Generator) -> None:
    """Write the CSV log of a drone that weaves 20 m above a 500 m field, and ranges the nearest `tags` at 10 Hz."""
    seconds = np.arange(rows // HEARD) / 10
    places = 250 + 250 * np.column_stack([np.sin(seconds / 53), np.sin(seconds / 71 + 1)])
    ground, heard = cKDTree(tags).query(places, HEARD)
    centimetres = (100 * (np.hypot(ground, 20) + random.normal(0, 0.2, ground.shape))).round().astype(int)
    stamps = np.datetime_as_string(np.datetime64("2024-05-01T10:00") + (1000 * seconds).round().astype("m8[ms]"))
    with path.open("w") as file:
        file.write(HEADER + "\n")
        for stamp, (lon, lat), names, values in zip(stamps, FRAME.to_earth(places), heard, centimetres, strict=True):
            start = f"{stamp},{lat:.8f},{lon:.8f},450"
            file.writelines(f"{start},{name},{value}\n" for name, value in zip(names, values, strict=True))


def main(rows: int = 1_000_000, count: int = 20) -> None:
    random = np.random.default_rng(0)
    tags = random.uniform(0, 500, (count, 2))
    with TemporaryDirectory() as folder:
        write_log(log := Path(folder, "log.csv"), rows, tags, random)
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "aia_core", "estimate", "--log", log, "--out", folder], check=False)
        seconds, found = time.perf_counter() - began, json.loads(Path(folder, "result.json").read_text())["landmarks"]
    places = FRAME.to_local([(entry["longitude"], entry["latitude"]) for entry in found])
    errors = np.hypot(*(places - tags[[int(entry["id"]) for entry in found]]).T)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{seconds:.0f} s, {peak:.0f} MiB; error {np.median(errors):.2f} m median, {errors.max():.2f} m at worst")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
