"""A plan's report: its routes over the accuracy to expect, as one self-contained page."""

import base64
import io
import math
from html import escape
from pathlib import Path

import numpy as np
import shapely
from PIL import Image, ImageColor
from scipy.spatial import cKDTree

from aia_core.flightplan.brief import SURE
from aia_core.flightplan.flight import Flight
from aia_core.flightplan.planner import Planned
from aia_core.numerics.arrays import Floats
from aia_core.output.markup import bullets, cards, write_page
from aia_core.output.scene import COLOURS
from aia_core.output.summary import percentage

ROUTE_COLOURS = "#0072b2", "#d55e00", "#7b3294", "#1b2733", "#cc79a7", "#a6761d", "#56b4e9", "#006d4f"
_BANDS = (0.5, "#bfe6d6"), (1.0, "#e3f4ec"), (2.0, "#fdeccb"), (math.inf, "#f6c3a8")  # of the radius asked for
_WIDTH, _MOST_HEIGHT, _PIXELS = 900, 720, 450


def minutes(seconds: float) -> str:
    """A duration as text, such as "4 min 05 s"."""
    return "{} min {:02} s".format(*divmod(round(seconds), 60))


def expectation(planned: Planned) -> str:
    """A phrase that gives the forecast accuracy."""
    median = float(np.median(planned.radii))
    typical = f"; the median is {median:.2g} m" if math.isfinite(median) else ""
    return f"a landmark is known to {planned.asked:.2g} m at {percentage(planned.share_met)} of its places{typical}"


class _Drawing:
    """Draws a plan's map as SVG elements, from shapes in metres."""

    def __init__(self, planned: Planned) -> None:
        """Chooses the scale and centre at which the plan's flights and target ground fit the SVG map."""
        paths = np.vstack([flight.waypoints[:, :2] for flight in planned.flights])
        points = np.vstack([paths, planned.places])
        low, high = points.min(0), points.max(0)
        fence = np.reshape(planned.airspace.fence.bounds, (2, 2))
        if np.ptp(fence, axis=0).max() < 4 * (high - low).max():
            low, high = np.minimum(low, fence[0]), np.maximum(high, fence[1])
        self.scale = 0.88 * min(np.array([_WIDTH, _MOST_HEIGHT]) / (high - low).clip(1))
        self.height = max(round(self.scale * (high - low)[1] / 0.88), 240)
        self.centre = (low + high) / 2

    def pixels(self, points: Floats) -> Floats:
        """Converts x, y in metres to the SVG's pixel coordinates."""
        return np.asarray((points[..., :2] - self.centre) * (self.scale, -self.scale) + (_WIDTH / 2, self.height / 2))

    def path(self, lines: list[Floats], style: str) -> str:
        """An SVG path element through polylines in metres, with the attributes in `style`."""
        moves = ("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in self.pixels(line).tolist()) for line in lines)
        return f'<path d="{"".join(moves)}" fill-rule="evenodd" {style}/>'

    def shape(self, shape: shapely.Geometry, style: str) -> str:
        """An SVG path element that outlines a shape's polygons, with the attributes in `style`."""
        rings = shapely.get_rings([part for part in shapely.get_parts(shape) if part.area] or [shapely.Polygon()])
        return self.path(list(map(shapely.get_coordinates, rings)), style)

    def accuracy(self, planned: Planned) -> str:
        """An image of the target ground, coloured by the forecast radius."""
        rows = round(_PIXELS * self.height / _WIDTH)
        grid = (np.indices((rows, _PIXELS))[::-1].reshape(2, -1).T + 0.5) * _WIDTH / _PIXELS
        points = (grid - (_WIDTH / 2, self.height / 2)) / (self.scale, -self.scale) + self.centre
        radii = planned.radii[cKDTree(planned.places).query(points)[1]] / planned.asked
        image = Image.fromarray(np.searchsorted([edge for edge, _ in _BANDS], radii).reshape(rows, -1).astype(np.uint8))
        image.putpalette([value for _, colour in _BANDS for value in ImageColor.getrgb(colour)])
        image.save(png := io.BytesIO(), "PNG")
        wanted = self.shape(planned.brief.targets, 'clip-rule="evenodd"')
        return (
            f'<clipPath id="wanted">{wanted}</clipPath>'
            f'<image width="{_WIDTH}" height="{self.height}" preserveAspectRatio="none" clip-path="url(#wanted)" '
            f'href="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"/>'
        )

    def furniture(self) -> str:
        """A scale bar and a north arrow."""
        most = 150 / self.scale
        power = 10 ** math.floor(math.log10(most))
        metres, x, y = max(step * power for step in (1, 2, 5) if step * power <= most), _WIDTH - 22, self.height - 12
        text, length = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m", metres * self.scale
        return (
            f'<path d="M12 {y - 6}v6h{length:.1f}v-6" fill="none" stroke="{COLOURS["ink"]}" stroke-width="1.5"/>'
            f'<text x="{length + 19:.0f}" y="{y + 1}">{text}</text>'
            f'<path d="M{x} {y - 24}l7 24l-7 -6l-7 6z"/><text x="{x}" y="{y - 28}" text-anchor="middle">N</text>'
        )


def _map_svg(planned: Planned) -> str:
    drawing, airspace, low = _Drawing(planned), planned.airspace, planned.brief.scenario.robots.altitude
    parts = [drawing.shape(airspace.fence, f'fill="#fff" stroke="{COLOURS["wall"]}"'), drawing.accuracy(planned)]
    parts += [drawing.shape(zone, f'fill="{COLOURS["wall"]}"') for zone in airspace.keep_out]
    for flight in planned.flights:
        colour, legs = ROUTE_COLOURS[flight.robot % len(ROUTE_COLOURS)], flight.waypoints
        legs = np.stack([legs[:-1], legs[1:]], axis=1)
        is_high, style = legs[:, :, 2].min(1) > low, f'fill="none" stroke="{colour}" stroke-linecap="round"'
        x, y = drawing.pixels(flight.waypoints[0])
        parts += [
            f"<g><title>{flight.name}</title>",
            drawing.path(list(legs[~is_high]), f'{style} stroke-width="2"'),
            drawing.path(list(legs[is_high]), f'{style} stroke-dasharray="5 5"'),
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="5" fill="{colour}" stroke="#fff"/></g>',
        ]
    for name, place in planned.brief.marks.items():
        x, y = drawing.pixels(place)
        label = f'<text x="{x + 7:.1f}" y="{y - 6:.1f}">{escape(name)}</text>' * (len(planned.brief.marks) <= 12)
        parts.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="none" stroke="{COLOURS["ink"]}"/>{label}')
    opening = f'<svg id="routes" viewBox="0 0 {_WIDTH} {drawing.height}" role="img" aria-label="Map of the flights">'
    return opening + "".join(parts) + drawing.furniture() + "</svg>"


def _legend_dot(colour: str) -> str:
    return f'<span class="dot" style="background: {colour}"></span>'


def _table_row(flight: Flight) -> str:
    cells = minutes(flight.seconds), f"{flight.metres:,.0f} m", len(flight.waypoints), f"{flight.waypoints[0, 2]:g} m"
    numbers = "".join(f'<td class="number">{cell}</td>' for cell in cells)
    return (
        f"<tr><td>{_legend_dot(ROUTE_COLOURS[flight.robot % len(ROUTE_COLOURS)])}{flight.name}.plan</td>{numbers}</tr>"
    )


def write_plan_page(planned: Planned, path: Path) -> None:
    robots, asked, flights = planned.brief.scenario.robots, planned.asked, planned.flights
    longest, finite = max(flight.seconds for flight in flights), planned.radii[np.isfinite(planned.radii)]
    drones = len({flight.robot for flight in flights})
    battery = f"of {minutes(robots.endurance)}" if robots.endurance else "no battery given"
    figures = [
        ("Flights", str(len(flights)), f"by {drones} of {len(planned.airspace.pads)} drones"),
        ("In all", minutes(planned.seconds), "flying at once"),
        ("Longest flight", minutes(longest), battery),
        ("Localised", percentage(planned.share_met), f"of the places, to {asked:.2g} m"),
        ("Accuracy", f"{np.median(finite):.2g} m" if len(finite) else "none", "median 95 % radius"),
    ]
    names = [f"within {edge * asked:.2g} m" for edge, _ in _BANDS[:-1]] + ["worse, or not localised"]
    gap, reach = min(planned.airspace.gap, planned.airspace.pad_gap), SURE * min(planned.brief.reaches)
    cautions = [
        *(remark[0].upper() + remark[1:] + "." for remark in planned.remarks),
        f"The passes are {robots.altitude:g} m above each drone's own pad, and do not follow the terrain.",
        f"The routes keep {gap:.2g} m apart whatever their timing, if each drone starts on its own pad and the "
        "pads are level. An autopilot that returns by itself, or a pilot, does not keep to them.",
        f"The accuracy supposes a reading of each landmark every {robots.step_time:g} s, out to {reach:.3g} m.",
    ]
    parts = {
        "title": escape(planned.brief.name),
        "figures": cards(figures),
        "map": _map_svg(planned),
        "legend": "".join(
            f"<li>{_legend_dot(colour)}{name}</li>" for (_, colour), name in zip(_BANDS, names, strict=True)
        ),
        "flights": "".join(map(_table_row, flights)),
        "cautions": bullets("Before you fly", cautions),
    }
    write_page("plan.html", parts, path)
