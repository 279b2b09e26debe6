"""Formats each sensor's learnt calibration for the printed summary and the report."""

from aia_core.output.record import Record


def sensor_name(record: Record, k: int) -> str:
    """Return sensor k's type, with its number if another sensor has the same type."""
    sensors = record.scenario.sensors
    kind = sensors[k].type.rpartition(":")[2]
    return f"{kind} {k}" if [sensor.type for sensor in sensors].count(sensors[k].type) > 1 else kind


def _offset_and_scale(record: Record, k: int) -> list[tuple[str, str]]:
    """Return (name, "value ± sigma unit") for sensor k's offset and scale, by the sensor's names for them if any."""
    sensor, learnt = record.scenario.sensors[k], record.findings.learnt(k)
    units = {key: unit for key, (_, unit) in sensor.learnt(0.0, 1.0).items()} or {"offset": sensor.unit, "scale": ""}
    return [
        (key.replace("_", " "), f"{learnt[key]:.3g} ± {learnt[f'{key}_sigma']:.2g} {unit}".strip())
        for key, unit in units.items()
        if learnt.get(f"{key}_sigma")
    ]


def report_rows(record: Record, k: int) -> list[tuple[str, str]]:
    """Return (label, value) rows of sensor k's learnt calibration, for the report."""
    sensor, learnt = record.scenario.sensors[k], record.findings.learnt(k)
    edge = [
        ("reach", "Reach", "{:.2f}", " m"),
        ("fade", "Fade, either side of it", "{:.0%}", ""),
        ("reach_spread", "Reaches vary by", "{:.0%}", ""),
    ]
    rows = [
        *([("scale", "Range scale", "{:.4f}", ""), ("offset", "Range offset", "{:.3f}", " m")] * sensor.is_metric),
        ("offset_spread", "Offsets vary by", "{:.2g}", f" {sensor.unit}"),
        *([("lag", "Clock lag", "{:.3f}", " s")] if learnt.get("lag_sigma") else []),
        ("noise_factor", "Noise, against the stated", "× {:.2f}", ""),
        ("correlation", "Errors correlated over", "{:.1f}", " readings"),
        ("outliers", "Outliers", "{:.1%}", ""),
        *(edge if "reach" in learnt and not record.hears_everywhere(k) else ()),
        ("dropout", "Dropout", "{:.1%}", ""),
    ]

    def format_with_sigma(key: str, form: str) -> str:
        sigma = " ± " + form.format(learnt[f"{key}_sigma"]) if learnt.get(f"{key}_sigma") else ""
        return form.format(learnt[key]).replace("%", " %") + sigma

    named = [] if sensor.is_metric else [(name.capitalize(), value) for name, value in _offset_and_scale(record, k)]
    return named + [(name, format_with_sigma(key, form) + unit) for key, name, form, unit in rows if key in learnt]


def _sensor_lines(record: Record, k: int) -> dict[str, str]:
    """Return summary lines, by label, on where sensor k's learnt calibration differs from the stated one."""
    sensor, learnt = record.scenario.sensors[k], record.findings.learnt(k)
    if not learnt:
        return {}
    quality = (
        f"{learnt['noise_factor']:.2f} times the stated noise, "
        f"{learnt['outliers']:.1%} outliers, {learnt['correlation']:.1f} readings count as one"
    )
    lines = {}
    if sensor.is_metric:
        if record.from_log or learnt["scale"] != 1 or learnt["noise_factor"] != 1:
            lines["radio"] = f"scale {learnt['scale']:.4f} +- {learnt['scale_sigma']:.4f}, {quality}"
        if "offset" in learnt and (record.from_log or abs(learnt["offset"]) > learnt["offset_sigma"]):
            spread_text = f"varying by {learnt['offset_spread']:.3f} m between landmarks"
            lines["offset"] = f"{learnt['offset']:.3f} +- {learnt['offset_sigma']:.3f} m, {spread_text}"
    else:
        terms = [f"{name} {value.replace('±', '+-')}" for name, value in _offset_and_scale(record, k)]
        spread = [f"tags differ by {learnt['offset_spread']:.2g} {sensor.unit}".strip()] * (not sensor.offset_by_robot)
        lines = {"radio": ", ".join(terms + spread), "noise": quality}
    if abs(learnt.get("lag", 0.0)) >= 5e-4:
        lines["clock lag"] = f"{learnt['lag']:.3f} +- {learnt['lag_sigma']:.3f} s: the readings' clock less the poses'"
    if learnt.get("reach_sigma") and not record.hears_everywhere(k):
        lines["reach"] = (
            f"{learnt['reach']:.3g} +- {learnt['reach_sigma']:.2g} m (stated {sensor.range:g}), "
            f"fade {learnt['fade']:.0%}, spread {learnt['reach_spread']:.0%}, {learnt['dropout']:.0%} lost within it"
        )
    return lines


def summary_lines(record: Record) -> list[tuple[str, str]]:
    """Return (label, text) lines on every sensor's learnt calibration, for the printed summary."""
    count = len(record.scenario.sensors)
    return [
        (label, f"{sensor_name(record, k)}: {text}" if count > 1 else text)
        for k in range(count)
        for label, text in _sensor_lines(record, k).items()
    ]
