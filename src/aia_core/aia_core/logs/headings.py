"""Works out from a column's heading which quantity it holds, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from aia_core.sensing.sensor import Sensor

_UNITS = {
    "m": "m metre metres meter meters",
    "cm": "cm centimetres centimeters",
    "mm": "mm millimetres millimeters",
    "km": "km",
    "ft": "ft feet foot",
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisec millisecond milliseconds",
    "us": "us μs usec micros microsec microsecond microseconds",
    "ns": "ns nsec nanos nanosec nanosecond nanoseconds",
    "deg": "deg degree degrees ° o dd",
    "rad": "rad radian radians",
    "db": "db dbm",
    "e7": "e7 dege7",
}
UNIT_OF = {spelling: unit for unit, spellings in _UNITS.items() for spelling in spellings.split()}
_BRACKETED = re.compile(r"[(\[]\s*([^)\]]*?)\s*[)\]]")
# Words that say whose quantity it is, or how it was come by, and not what it is.
_FILLERS = frozenset(
    "gps gnss osd pose position pos location loc coord coordinate coordinates header msg value measured in utc gmt "  # noqa: SIM905
    "unix epoch iso wgs wgs84 84 decimal local global translation transform point drone uav robot vehicle uwb".split()
)
# A heading with one of these is about a quantity, and is not the quantity.
_ABOUT = frozenset(
    "std stdev sd sigma dev error err var variance covariance min max true truth gt real actual expected rate home "  # noqa: SIM905
    "accuracy acc quality status type id valid count num speed total target setpoint tx noise".split()
)
_ID = "(id|name|no|nr|num|number|mac|address|addr|code)?"
# For each key, patterns for its whole name, the surest first.
_NAMES = {
    "time": (
        "(header)?stamp",
        "time(stamp|boot)?|datetime|dateandtime|zeit(stempel)?|uhrzeit|horodatage|temps|heure|hora|tiempo|tijd",
        "t|ts|utc|epoch|millis|micros|secs?|seconds|elapsed(time)?|(log|rx|system|device|fix)time|receivedat|firstseen",
    ),
    "date": ("date|datum|fecha",),
    "robot": (f"(robot|drone|uav|vehicle|rover|aircraft|platform|agent){_ID}", "sysid"),
    "landmark": (
        f"(landmark|tag|anchor|beacon|collar|transmitter|transponder|responder|animal|gateway|ap|node|station){_ID}",
        "(target|tx|peer|remote|source|device|sensor)(id|name|mac|address)|mac(address)?|bssid|addr(ess)?|dev(eui|addr)",
        "id|name|device|sensor|target|ssid|uuid|freq(uency)?|kennung",
    ),
    "x": ("x", "[pt]x|east(ing)?|utm(x|e|east|easting)"),
    "y": ("y", "[pt]y|north(ing)?|utm(y|n|north|northing)"),
    "z": ("z", "alt(itude|itud)?|elev(ation)?|ele|hohe|hoehe", "[pt]z|up|height"),
    "lat": ("lat(itude|itud|itudine)?|breite(ngrad)?",),
    "lon": ("lon(g|gitude|gitud|gitudine)?|lng|lae?nge(ngrad)?",),
    "heading": ("heading", "yaw|hdg|compass(heading)?|theta"),
    "sigma": ("hacc|eph|hor(izontal)?acc(uracy)?|accuracy",),
    # Of ROS messages, as `rostopic echo -p` heads them.
    "variance": ("positioncovariance0",),
    "fix": ("statusstatus",),
    **{f"q{axis}": (f"(pose)*orientation{axis}|transformrotation{axis}|q{axis}",) for axis in "xyzw"},
}
# Words that give a heading the rank LOOSE wherever they stand in it.
_LOOSE_WORDS = {"time": "time timestamp", "z": "alt altitude height", "lat": "lat latitude", "lon": "lon lng longitude"}
_RELATIVE_WORDS = {"rel", "relative", "agl", "takeoff", "ground"}
_SEA_WORDS = {"msl", "amsl", "asl", "sea", "sealevel", "ellipsoid", "hae"}
LOOSE = 20  # the worst rank


class Heading(NamedTuple):
    text: str
    words: tuple[str, ...]
    unit: str

    @property
    def datum(self) -> str:
        """What a height under this heading is measured from: "ground", "sea", or "" if it does not say."""
        return "ground" if _RELATIVE_WORDS & {*self.words} else "sea" if _SEA_WORDS & {*self.words} else ""


@lru_cache(4096)
def parse_heading(text: str) -> Heading:
    """Split a heading such as "gpsAltitude (ft)" into lower-case words without accents, and its unit."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(c))
    units = [UNIT_OF[inner.lower()] for inner in _BRACKETED.findall(plain) if inner.lower() in UNIT_OF]
    plain = _BRACKETED.sub(lambda match: " " if match[1].lower() in UNIT_OF else f" {match[1]} ", plain)
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", re.sub("dBm?", "dbm", plain))
    words = re.findall(r"[^\W_]+", plain.lower())
    words = words[1:] if words[:1] == ["field"] and len(words) > 1 else words
    if len(words) > 1 and not units and words[-1] in UNIT_OF:
        units = [UNIT_OF[words.pop()]]
    return Heading(text, tuple(words), units[0] if units else UNIT_OF.get("".join(words), ""))


def rank(heading: Heading, quantity: str | Sensor) -> int | None:
    """Rate how well a heading names a key such as "time", or a sensor's readings: 0 is best, and None is no match."""
    patterns: Sequence[str]
    if isinstance(quantity, str):
        key, patterns, loose_words = quantity, _NAMES[quantity], _LOOSE_WORDS.get(quantity, "").split()
    elif heading.text.strip().lower() == quantity.column.lower():
        return 0
    else:
        key = "".join(parse_heading(quantity.column).words)
        names = [key, *quantity.other_columns]
        patterns, loose_words = ["|".join(map(re.escape, names))], names[:3]
    if heading.text.strip() == "%time":  # when `rostopic echo` got the message, which is later than its stamp
        return LOOSE if key == "time" else None
    if heading.words == (key,):
        return 0
    whole, core = "".join(heading.words), "".join(word for word in heading.words if word not in _FILLERS)
    for tier, pattern in enumerate(patterns):
        if re.fullmatch(pattern, whole) or re.fullmatch(pattern, core):
            return 1 + 2 * tier + (not re.fullmatch(pattern, whole))
    stems = {word.rstrip("0123456789") for word in heading.words}
    return LOOSE if stems & {*loose_words} and not stems & _ABOUT else None


def possible_keys(heading: Heading, sensors: Sequence[Sensor]) -> set[str]:
    """Return every key, and every sensor's column, that this heading could name."""
    keys = {key for key in _NAMES if rank(heading, key) is not None}
    return keys | {sensor.column for sensor in sensors if rank(heading, sensor) is not None}
