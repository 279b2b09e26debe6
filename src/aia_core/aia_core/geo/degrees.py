"""Parses a latitude or a longitude as people write one."""

import re

_PART = r"(\d+(?:[.,]\d*)?)"
_SEXAGESIMAL = re.compile(
    rf"([NSEW]?)\s*([-+\u2212]?){_PART}\s*[°º:d ]?\s*"
    rf"(?:{_PART}\s*['′’:m ]?\s*(?:{_PART}\s*(?:[\"″”]|'')?)?)?\s*([NSEW]?)"
)


def parse_degrees(text: str, axis: str) -> float:
    """Convert text such as 47.5 N, 8°32'24"E or 47 22.6 to degrees, or raise a ValueError. `axis` is lat or lon."""
    match = _SEXAGESIMAL.fullmatch(text.strip())
    if not match or (match[1] and match[6]):
        raise ValueError(f"'{text[:40]}' is not a number of degrees")
    side, parts = match[1] or match[6], [float(part.replace(",", ".")) for part in match.group(3, 4, 5) if part]
    if max(parts[1:], default=0) >= 60:
        raise ValueError(f"'{text[:40]}' has 60 or more minutes or seconds")
    if side not in ("NS" if axis == "lat" else "EW"):
        raise ValueError(f"'{text[:40]}' is marked {side}; latitude and longitude are swapped")
    is_negative = match[2] not in ("", "+") or side in ("S", "W")
    return sum(part / 60**k for k, part in enumerate(parts)) * (-1 if is_negative else 1)
