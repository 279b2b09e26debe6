"""Converts a table's times to seconds: from numbers in any unit, or from dates as people write them."""

import math
import re
from datetime import datetime, timezone, tzinfo
from typing import NamedTuple

import numpy as np
from dateutil import parser

from aia_core.files.tables import Table
from aia_core.logs.log import Clock, Notes
from aia_core.logs.units import SECONDS
from aia_core.numerics.arrays import Floats

DAY = 86400.0
_EPOCH = 3e8, 5e9  # seconds since 1970 that are plainly so: from 1979 to 2128
_SPREADSHEET_DAYS, _SPREADSHEET_1970 = (30_000, 80_000), 25569
_WITH_COLONS = re.compile(
    r"(.*?)[T_\s,]*(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?)(?::(\d{3}))?|([.,]\d+))?\s*(?:([AaPp])\.?[Mm]\b\.?)?\s*(.*)"
)
_WITHOUT_COLONS = re.compile(r"(\d{4}-?\d\d-?\d\d)[T_ -]?(\d\d)[-.]?(\d\d)[-.]?(\d\d(?:\.\d+)?)()()()\s*(.*)")
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.])(\d\d?)\2\d{2,4}\.?")
_ZONE = re.compile(r"(?:UTC|GMT)?\s*[-+]\d\d?(?::?\d\d)?$|\b(?:Z|UTC|GMT)\b")
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])(\d\d?):?([0-5]\d)?", re.IGNORECASE)
_ZONE_NAME = re.compile(r"\b[A-Z]{2,4}T\b")  # such as CST, which means different things in different countries
_OTHER_UNITS = "--unit time=ms, us or ns"
_ROUNDED = re.compile(r"\d[.,]\d{0,5}[eE]\+?(09|1\d)")


class Times(NamedTuple):
    seconds: Floats
    clock: Clock
    advice: str = ""  # for the user, should they not match another file's
    is_coarse: bool = False  # they have lost their seconds, as when a spreadsheet saves them


def utc_offset(text: str) -> float | None:
    """Return the seconds by which a zone such as Z, UTC, +02:00 or GMT+2 is ahead of UTC, or None for other text."""
    if match := _OFFSET.fullmatch(text):
        return float(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    return 0.0 if text.upper() in ("Z", "UTC", "GMT") else None


def local_to_utc(seconds: Floats, zone: tzinfo) -> Floats:
    """Convert seconds since 1970 on a zone's local clock to UTC, by the zone's offset at their median."""
    middle = datetime.fromtimestamp(np.nanmedian(seconds), timezone.utc).replace(tzinfo=zone)
    return seconds - (middle.replace(tzinfo=timezone.utc) - middle).total_seconds()


def guess_clock(seconds: Floats) -> Clock:
    """Return UTC if the times look like seconds since 1970, and RELATIVE otherwise."""
    known = seconds[np.isfinite(seconds)]
    return Clock.UTC if len(known) and _EPOCH[0] < np.median(known) < _EPOCH[1] else Clock.RELATIVE


def _parse_numeric_times(table: Table, unit: str, notes: Notes) -> Times:
    """Convert a time column of numbers to seconds. With no `unit`, it is guessed from their size."""
    values = table.array("time")
    known = values[np.isfinite(values)]
    if not len(known):
        return Times(values, Clock.RELATIVE)
    middle, span = float(np.median(known)), float(np.ptp(known))
    epochs = [name for name in ("s", "ms", "us", "ns") if _EPOCH[0] < middle * SECONDS[name] < _EPOCH[1]]
    if not unit and _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1] and 0 < span < min(len(known) * 1e-3, 5):
        unit = "days"
        notes.assume("times are a spreadsheet's days (else --unit time=s)", table.path)
    elif not unit and epochs[:1] not in ([], ["s"]):
        unit = epochs[0]
        notes.assume(f"times are {unit} since 1970", table.path)
    elif not unit and span > DAY:
        notes.assume(f"times are seconds, so it lasts {span / DAY:,.1f} days (else {_OTHER_UNITS})", table.path)
    seconds, is_coarse = values * SECONDS.get(unit, 1.0), all(map(_ROUNDED.fullmatch, table.columns["time"][:20]))
    if unit == "days" and middle > _SPREADSHEET_DAYS[0]:
        return Times(seconds - _SPREADSHEET_1970 * DAY, Clock.LOCAL)
    clock = guess_clock(seconds)
    advice = f"if {table.path.name}'s times are not seconds, pass {_OTHER_UNITS}" * (not unit)
    return Times(seconds, clock, advice * (clock == Clock.RELATIVE), is_coarse)


def _utc_midnight(date: str, is_day_first: bool) -> float:
    """Return the start of a written date in seconds since 1970, or raise a ValueError if it has no year."""
    plain = _ZONE_NAME.sub("", date).strip()
    # dateutil would take 2024-05-01 for the 5th of January if told that the day comes first.
    day_first, default = is_day_first and bool(_DAY_AND_MONTH.fullmatch(plain)), datetime(1900, 1, 1)
    parsed = parser.parse(plain, default=default, ignoretz=True, dayfirst=day_first)
    if parsed.year == default.year:
        raise ValueError("no year")
    return parsed.replace(tzinfo=timezone.utc).timestamp()


def _guess_day_first(table: Table, dates: list[str], order: str, has_am_pm: bool, notes: Notes) -> tuple[bool, str]:
    """Return whether dates such as 01/05/2024 have the day first, and advice for the user if that is a guess."""
    found = [match for date in dates if (match := _DAY_AND_MONTH.fullmatch(date.strip()))]
    firsts, seconds = ({int(match[k]) for match in found} for k in (1, 3))
    if order or not found or max(firsts | seconds) > 12 or all(int(m[1]) == int(m[3]) for m in found):
        return order == "dmy" if order else max(firsts, default=0) > 12, ""
    # Over several days it is the day that changes.
    is_day_first = len(firsts) > len(seconds) if len(firsts) != len(seconds) else not has_am_pm
    first, other = ("day", "mdy") if is_day_first else ("month", "dmy")
    notes.assume(f"{found[0][0]} has the {first} first (else --unit time={other})", table.path)
    return is_day_first, f"if {found[0][0]} does not have the {first} first, pass --unit time={other}"


def _parse_dated_times(table: Table, order: str, notes: Notes) -> Times:
    """Convert a column of times of day, with or without dates and zones, to seconds. `order` is dmy, mdy or empty."""
    cells = table.columns["time"]
    days = table.columns.get("date") or [""] * len(cells)
    seconds, day_of = np.full(len(cells), np.nan), np.zeros(len(cells), np.int64)
    kinds: dict[tuple[str, str], int] = {}  # what comes before the time of day, and after it
    has_am_pm = has_seconds = is_stopwatch = False
    for row, cell in enumerate(cells):
        if not (match := _WITH_COLONS.fullmatch(cell) or _WITHOUT_COLONS.fullmatch(cell)):
            if table.is_missing(cell):
                continue
            raise table.error_at(row, f"time '{cell[:40]}' is neither a number nor a date with a time of day")
        date, hours, minutes, rest, thousandths, fraction, half, after = match.groups()
        if not date and days[row] and table.is_missing(days[row]):
            continue
        hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
        seconds[row] = 3600 * hour + 60 * int(minutes) + (float(rest.replace(",", ".")) if rest else 0)
        if fraction:  # 12:34.5 is minutes and seconds
            seconds[row] = seconds[row] / 60 + float(fraction.replace(",", "."))
        elif thousandths:
            seconds[row] += int(thousandths) / 1000
        day_of[row] = kinds.setdefault((date or days[row], after), len(kinds))
        has_am_pm, has_seconds, is_stopwatch = has_am_pm or bool(half), has_seconds or bool(rest), bool(fraction)
    zones = [_ZONE.search(after) for _, after in kinds]
    dates = [f"{date} {_ZONE.sub('', after)}".strip() for date, after in kinds]
    is_day_first, advice = _guess_day_first(table, dates, order, has_am_pm, notes)
    starts, known = [], np.isfinite(seconds)
    for k, (date, zone) in enumerate(zip(dates, zones, strict=True)):
        try:
            starts.append(
                (_utc_midnight(date, is_day_first) if date else 0) - (zone and utc_offset(zone[0].strip()) or 0)
            )
        except (ValueError, OverflowError):
            row = int(np.flatnonzero(known & (day_of == k))[0])
            raise table.error_at(row, f"'{date[:40]}' is not a date with a year") from None
    seconds += np.array(starts or [math.nan])[day_of]
    if not any(dates):
        seconds[known] = np.unwrap(seconds[known], period=3600 if is_stopwatch else DAY)
        clock = Clock.RELATIVE if is_stopwatch else Clock.TIME_OF_DAY
        return Times(seconds, clock, is_coarse=not (has_seconds or is_stopwatch))
    return Times(seconds, Clock.UTC if all(zones) else Clock.LOCAL, advice, not has_seconds)


def read_times(table: Table, option: str, heading_unit: str, notes: Notes) -> Times:
    """Convert a table's time column to seconds, given the unit from `--unit time=` and that in its heading, if any."""
    sample = [cell for cell in table.columns["time"][:1000] if not table.is_missing(cell)][:9]
    dated = [":" in cell or bool(_WITHOUT_COLONS.fullmatch(cell) and re.search(r"[^\d.]", cell)) for cell in sample]
    if sum(dated) > len(sample) / 2:
        return _parse_dated_times(table, option * (option not in SECONDS), notes)
    return _parse_numeric_times(table, next((unit for unit in (option, heading_unit) if unit in SECONDS), ""), notes)
