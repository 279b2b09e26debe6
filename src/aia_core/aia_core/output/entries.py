"""Scans and beliefs as the entries of a journal, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aia_core.messages import Belief, Findings, Scans


def scans_from(entry: Mapping[str, Any], altitude: float) -> Scans:
    """From `vars(scans)`. Those that were kept with no height are at `altitude`."""
    robots, first, landmarks = (np.array(entry[key], np.int64) for key in ("robots", "first", "landmarks"))
    poses, values = np.array(entry["poses"], float).reshape(-1, 3), np.array(entry["values"], float).reshape(-1, 2)
    heights = np.array(entry.get("heights", [altitude] * len(robots)), float)
    return Scans(entry["step"], robots, poses, heights, first, landmarks, values)


def belief_entry(belief: Belief) -> dict[str, Any]:
    return vars(belief) | {"findings": vars(belief.findings)}


def belief_from(entry: Mapping[str, Any]) -> Belief:
    found = entry["findings"]
    findings = Findings(np.array(found["heights"]), np.array(found["offsets"]), found["reasons"], found["calibration"])
    arrays = {key: np.array(value) for key, value in entry.items() if key not in ("step", "findings")}
    return Belief(step=entry["step"], findings=findings, **arrays)
