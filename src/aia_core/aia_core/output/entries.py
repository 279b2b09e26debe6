"""Converts scans and beliefs to and from the JSON entries of a journal or a logbook."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aia_core.models.messages import Belief, Findings, Scans


def scans_from(entry: Mapping[str, Any], altitude: float) -> Scans:
    """Rebuild scans from the JSON form of `vars(scans)`. An entry with no heights puts the robots at `altitude`."""
    robots, first, landmarks = (np.array(entry[key], np.int64) for key in ("robots", "first", "landmarks"))
    poses, values = np.array(entry["poses"], float).reshape(-1, 3), np.array(entry["values"], float).reshape(-1, 2)
    heights = np.array(entry.get("heights", [altitude] * len(robots)), float)
    return Scans(entry["step"], robots, poses, heights, first, landmarks, values, tuple(entry.get("unlisted", ())))


def belief_entry(belief: Belief) -> dict[str, Any]:
    """Return the belief as a dict to be saved as JSON, without its large coverage maps."""
    return vars(belief) | {"findings": vars(belief.findings), "missed": None, "priority": None}


def belief_from(entry: Mapping[str, Any]) -> Belief:
    """Rebuild a belief from the JSON form of `belief_entry`."""
    found = entry["findings"]
    heights = np.reshape(found["heights"], (-1, 2))
    offsets = np.reshape(found["offsets"], (len(heights), -1)) if len(heights) else heights
    findings = Findings(**found | {"heights": heights, "offsets": offsets})
    shapes = {"mean": (-1, 2), "focus": (-1, 2), "covariance": (-1, 2, 2), "poses": (-1, 3), "batteries": (-1, 2)}
    arrays = {key: np.reshape(entry[key], shape) for key, shape in shapes.items()}
    arrays |= {key: np.array(entry[key], np.int64) for key in ("status", "heard_at")}
    arrays |= {key: np.array(entry[key], bool) for key in ("wanted", "ambiguous", "unplaced")}
    return Belief(**{**entry, **arrays, "findings": findings, "ids": tuple(entry["ids"])})
