"""Plans, flies and estimates a field twice over: python benchmarks/open_loop.py [SEEDS] [TRUE REACH, AS A FACTOR]."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from aia_core.numerics.ellipses import is_inside_95

FIELD = {
    "world": {"bounds": [0, 0, 500, 500], "origin": {"lat": 47.3769, "lon": 8.5417}},
    "robots": {"speed": 5, "radius": 2, "altitude": 20, "count": 4, "region": [5, 5, 30, 30], "endurance": 600},
    "sensor": {"range": 60, "noise_slope": 0, "noise_floor": 0.3},
    "landmarks": {"accuracy": 1, "discover": True},
}
TAGS = 20


def aia(folder: str, command: str) -> None:
    """Run an `aia` command in `folder`, and exit with its message if it fails."""
    done = subprocess.run([sys.executable, "-m", "aia_core", *command.split()], cwd=folder, capture_output=True)
    if done.returncode not in (0, 3):
        sys.exit(done.stderr.decode())


def rounds(seed: int, reach: float) -> list[tuple[int, int, int]]:
    """Plan, fly and estimate twice. Return each round's flights, tags localised so far, and truths inside ellipses."""
    tags, figures = np.random.default_rng(seed).uniform(0, 500, (TAGS, 2)), []
    faults = {"reach": reach, "unlisted": [{"id": str(k), "truth": tag} for k, tag in enumerate(tags.tolist())]}
    with TemporaryDirectory() as folder:
        Path(folder, "site.yaml").write_text(json.dumps(FIELD | {"seed": seed, "faults": faults}))
        for k, source in enumerate(("site.yaml", "results")):
            aia(folder, f"plan {source} --out plans{k} --no-report")
            if flights := len(list(Path(folder).glob(f"plans{k}/*.plan"))):
                aia(folder, f"rehearse site.yaml plans{k} --out logs{k}")
                aia(folder, "estimate site.yaml --log logs*/*.csv --out results --overwrite --no-report")
            entries = json.loads(Path(folder, "results/result.json").read_text())["landmarks"]
            found = [(e["mean"] - tags[int(e["id"])], e["covariance"]) for e in entries if e["status"] == "localised"]
            inside = sum(bool(is_inside_95(error, np.array(covariance))) for error, covariance in found)
            figures.append((flights, len(found), inside))
    return figures


def main(seeds: int = 10, reach: float = 1.0) -> None:
    for k, (flights, found, inside) in enumerate(np.mean([rounds(seed, reach) for seed in range(seeds)], axis=0)):
        print(
            f"round {k + 1}: {flights:.1f} flights, {found / TAGS:.1%} localised, {inside / found:.1%} of them inside"
        )


if __name__ == "__main__":
    main(*(kind(text) for kind, text in zip((int, float), sys.argv[1:], strict=False)))
