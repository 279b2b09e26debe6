"""Writes a run as an animated GIF."""

import io
import math
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import shapely
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import Collection, EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path as Outline
from matplotlib.transforms import Affine2D, Bbox, TransformedBbox
from PIL import Image, ImageColor

from aia_core.models.messages import Role, Status
from aia_core.numerics.arrays import Floats
from aia_core.output.coverage import OUTSIDE
from aia_core.output.record import Record
from aia_core.output.scene import COLOURS, ROLE_STYLES, STATUS_STYLES, Scene, even_indices

_PICTURES = 90
_PICTURE_MS, _FIRST_MS, _LAST_MS = 90, 600, 2200
_PALETTE = 64
_MOST_BYTES = 1_500_000
_FEWEST_PICTURES = 30  # at which the size gives way
_PATH_POINTS = 200_000
_HEIGHT, _PANEL, _GAP = 520, 250, 14  # pixels
_DPI = 72  # so that a point is a pixel
_ARROW = np.array([1.1, -0.8 + 0.75j, -0.4, -0.8 - 0.75j])
_STATUS_MARKERS = {Status.OPEN: ".", Status.LOCALISED: "o", Status.UNREACHABLE: "s", Status.NOT_FOUND: "^"}
_STATUS_COLOURS = to_rgba_array([STATUS_STYLES[status][1] for status in Status])
_ROLE_COLOURS = to_rgba_array([ROLE_STYLES[role][1] for role in Role])


def write_animation(record: Record, path: Path) -> None:
    scene = Scene(record, max(_PICTURES, _PATH_POINTS // max(len(record.robots), 1)))
    last = len(scene.steps) - 1
    # A short run is eased by pictures between its frames.
    between = min((_PICTURES - 1) // max(last, 1), 3)
    positions = np.arange(last * between + 1) / between if between else even_indices(last + 1, _PICTURES)
    size = scene.extent[2:] - scene.extent[:2]
    stage = round((_HEIGHT - 2 * _GAP) * float(np.clip(size[0] / size[1], 0.8, 1.6)))
    width = stage + _PANEL + 2 * _GAP

    # The user's own matplotlib settings must not restyle the picture, nor a glyph the font lacks raise a warning.
    with style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((width / _DPI, _HEIGHT / _DPI), _DPI, facecolor=COLOURS["floor"])
        canvas = FigureCanvasAgg(figure)

        def add_bare_axes(left: float, across: float) -> Axes:
            axes = figure.add_axes((left / width, _GAP / _HEIGHT, across / width, 1 - 2 * _GAP / _HEIGHT))
            axes.set_axis_off()
            return axes

        world, panel = add_bare_axes(_GAP, stage), add_bare_axes(stage + 3 * _GAP, _PANEL - 3 * _GAP)
        scale = _draw_world(world, scene, np.array([stage, _HEIGHT - 2 * _GAP]))
        update_panel = _draw_panel(panel, record, scene)
        pictures = []
        for position in positions:
            fixed = set(world.get_children())
            _draw_moment(world, scene, float(position), scale)
            update_panel(int(position))
            canvas.draw()
            pictures.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
            for artist in set(world.get_children()) - fixed:
                artist.remove()
    path.write_bytes(_encode_gif(_quantise(pictures)))


def _draw_world(axes: Axes, scene: Scene, pixels: Floats) -> float:
    """Draw the floor, obstacles and scale bar in `pixels` (width, height), and return the scale in pixels a metre."""
    scale = float((pixels / (scene.extent[2:] - scene.extent[:2])).min())
    middle = (scene.extent[:2] + scene.extent[2:]) / 2
    low, high = middle - pixels / scale / 2, middle + pixels / scale / 2
    backdrop = COLOURS["floor" if scene.bounds is None or scene.map else "outside"]
    axes.add_patch(Rectangle(tuple(low), *(high - low), facecolor=backdrop, edgecolor=COLOURS["outside"], zorder=0))
    if scene.bounds is not None and not scene.map:
        corner, size = scene.bounds[:2], scene.bounds[2:] - scene.bounds[:2]
        axes.add_patch(Rectangle(tuple(corner), *size, facecolor=COLOURS["floor"], zorder=0))
        axes.add_patch(Rectangle(tuple(corner), *size, fill=False, edgecolor=COLOURS["wall"], zorder=3))
    if scene.map:
        blocked = scene.map.blocked
        rows, columns = blocked.shape
        image = np.empty((rows, columns, 4), np.uint8)
        image[..., :3], image[..., 3] = ImageColor.getrgb(COLOURS["wall"]), blocked * 255
        placed = Affine2D().scale(scene.map.cell).rotate(scene.map.yaw).translate(*scene.map.corner) + axes.transData
        axes.imshow(image, origin="lower", extent=(0, columns, 0, rows), transform=placed, aspect="auto", zorder=3)
        # All outside the image blocks too.
        inner = np.array([[0, 0], [0, rows], [columns, rows], [columns, 0], [0, 0]])
        outer = (inner[::-1] > 0) * 4.0 * (rows + columns) - 2 * (rows + columns)
        outside = Outline.make_compound_path(Outline(outer, closed=True), Outline(inner, closed=True))
        axes.add_patch(PathPatch(outside, transform=placed, facecolor=COLOURS["outside"], linewidth=0, zorder=3))
    if scene.area is not None:
        axes.fill(*scene.area.T, fill=False, edgecolor=COLOURS["area"], linestyle="--", zorder=3)
    if scene.rings:
        outline = Outline.make_compound_path(*(Outline(ring, closed=True) for ring in scene.rings))
        axes.add_patch(PathPatch(outline, facecolor=COLOURS["wall"], linewidth=0, zorder=3))

    power = 10.0 ** math.floor(math.log10(100 / scale))
    metres = max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= 100 / scale)
    x, y = low + np.array([16, 7]) / scale
    axes.plot([x, x + metres], [y, y], color=COLOURS["ink"], linewidth=2, solid_capstyle="butt", zorder=9)
    axes.text(x + metres + 5 / scale, y, f"{metres:g} m", color=COLOURS["ink"], size=11, va="center", zorder=9)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    return scale


def _poses_at(scene: Scene, position: float) -> Floats:
    """Interpolate the robots' poses, (robot, 3), at a fractional frame index."""
    before, after = scene.poses[math.floor(position)], scene.poses[math.ceil(position)]
    change = np.nan_to_num(after - before)
    change[:, 2] = (change[:, 2] + np.pi) % (2 * np.pi) - np.pi
    return np.asarray(before + position % 1 * change)


def _paths(scene: Scene, frame: int, poses: Floats) -> list[Floats]:
    """Return each robot's path up to `frame` as (point, 2). In a mission it goes on to the present `poses`."""
    if scene.track is None:
        return list(np.concatenate([scene.poses[: frame + 1], poses[None]])[..., :2].swapaxes(0, 1))
    track = scene.track
    spans = map(slice, track.first[:-1], track.first[1:])
    return [track.points[span][track.time[span] <= scene.time[frame]] for span in spans]


def _voronoi_edges(points: Floats, box: Floats) -> list[Floats]:
    """Return the edges of the points' Voronoi cells, clipped to `box`: x min, y min, x max, y max."""
    sites, frame = np.unique(points.round(6), axis=0), shapely.box(*box)
    if len(sites) < 2:
        return []
    edges = shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=frame, only_edges=True)
    return [shapely.get_coordinates(edge) for edge in shapely.intersection(shapely.get_parts(edges), frame)]


def _draw_moment(axes: Axes, scene: Scene, position: float, scale: float) -> None:
    """Draw the coverage, robots, paths and estimates at a fractional frame index, at `scale` pixels a metre."""
    frame, poses = int(position), _poses_at(scene, position)
    heard = np.isfinite(poses[:, 0])
    is_working = heard & (scene.roles[frame] != Role.LOST)
    working, reaches = poses[is_working, :2], scene.reach[is_working]
    area = float(np.prod(scene.extent[2:] - scene.extent[:2]))
    mean, status = scene.mean[frame], scene.status[frame]
    robot_size = np.clip(scale * math.sqrt(area / max(len(poses), 1)) / 5, 2.5, 8)
    mark_size = np.clip(scale * math.sqrt(area / max(len(mean), 1)) / 6, 2.5, 7)

    def add_ellipses(centres: Floats, shapes: Floats, face: Floats, edge: Floats, layer: int) -> Collection:
        sizes = 2 * shapes[:, 0], 2 * shapes[:, 1], np.degrees(shapes[:, 2])
        collection = EllipseCollection(*sizes, units="xy", offsets=centres, offset_transform=axes.transData)
        collection.set(facecolor=face, edgecolor=edge, linewidth=0.9, zorder=layer)
        return axes.add_collection(collection, autolim=False)

    def add_lines(lines: list[Floats], colour: str, width: float, layer: int) -> None:
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, zorder=layer), autolim=False)

    if picture := scene.coverage:
        (left, bottom), (height, width) = picture.corner, np.multiply(picture.since.shape, picture.cell)
        image = AxesImage(axes, origin="lower", extent=(left, left + width, bottom, bottom + height), zorder=0.5)
        is_uncovered = (picture.since > frame) & (picture.since != OUTSIDE)
        axes.add_image(image).set_data(np.array(to_rgba(COLOURS["unsearched"])) * is_uncovered[..., None])
    if reaches.any() and scene.bounds is not None:
        # One flat tint for all the discs: their overlaps would cost most of the file.
        tint = np.array(to_rgba(COLOURS["reach"]))
        discs = add_ellipses(working, reaches[:, None] * (1, 1, 0), tint, np.zeros(4), 1)
        discs.set_clip_box(TransformedBbox(Bbox(scene.bounds.reshape(2, 2)), axes.transData))
    if scene.cells and scene.bounds is not None:
        add_lines(_voronoi_edges(working, scene.bounds), COLOURS["cell"], 0.8, 2)
    add_lines(_paths(scene, frame, poses), COLOURS["path"], 1.2 if len(poses) <= 100 else 0.5, 4)
    pairs = zip(scene.mobile, scene.track_limits, strict=True)
    tracks = [scene.mean[: frame + 1, i][scene.ellipse[: frame + 1, i, 0] <= limit] for i, limit in pairs]
    add_lines([track for track in tracks if len(track)], COLOURS["track"], 1.2, 5)
    colours = _STATUS_COLOURS[status]
    # Wide priors would otherwise pile up and hide the map.
    opacity = np.minimum(0.08 * area / max(len(mean), 1) / np.maximum(scene.ellipse[frame, :, 0], 1e-9) ** 2, 0.16)
    placed, faces = np.isfinite(mean[:, 0]), np.column_stack([colours[:, :3], opacity])
    add_ellipses(mean[placed], scene.ellipse[frame][placed], faces[placed], colours[placed], 5)
    for kind, marker in _STATUS_MARKERS.items():
        x, y = mean[status == kind].T
        axes.scatter(x, y, mark_size**2, color=STATUS_STYLES[kind][1], marker=marker, linewidths=0, zorder=6)
    if scene.truth is not None:
        x, y = scene.truth[frame].T
        axes.scatter(x, y, (0.7 * mark_size) ** 2, color=COLOURS["ink"], marker="+", linewidths=0.7, zorder=7)

    x, y, heading = np.nan_to_num(poses[heard]).T
    # A log need not give headings.
    shape = _ARROW if scene.track is None else 0.7 * np.exp(1j * np.linspace(0, 2 * np.pi, 16))
    corners = (x + 1j * y)[:, None] + np.exp(1j * heading)[:, None] * shape * robot_size / scale
    fills = _ROLE_COLOURS[scene.roles[frame][heard]] if scene.track is None else COLOURS["robot"]
    robots = PolyCollection(list(np.dstack([corners.real, corners.imag])), facecolors=fills, zorder=8)
    robots.set(edgecolor=COLOURS["ink"], linewidth=0.6)
    axes.add_collection(robots, autolim=False)


def _draw_panel(axes: Axes, record: Record, scene: Scene) -> Callable[[int], None]:
    """Draw the title, the progress and the legend, and return a function that updates them to a given frame."""
    ink, muted, done = COLOURS["ink"], COLOURS["muted"], STATUS_STYLES[Status.LOCALISED][1]
    total, localised = len(record.landmarks), scene.localised
    axes.set(xlim=(0, 1), ylim=(0, 1))
    title = record.title.encode("utf-8", "replace").decode()
    title = title if len(title) <= 20 else title[:19] + "…"
    axes.text(0, 0.945, title, size=min(22, 300 / max(len(title), 1)), weight="bold", color=ink, parse_math=False)
    robots = f"{len(record.robots):,} robot{'' if len(record.robots) == 1 else 's'}"
    method = "from a log" if record.from_log else record.strategy_name
    axes.text(0, 0.9, f"{robots} · {method}", size=13, color=muted)
    count = axes.text(0, 0.78, "", size=30 if total < 1000 else 22, weight="bold", color=done)
    axes.text(0, 0.735, "landmarks localised", size=13, color=muted)
    clock = axes.text(0, 0.455, "", size=13, color=muted)

    x, y = scene.time / (scene.time[-1] or 1), 0.5 + 0.19 * localised / max(total, 1)
    axes.plot([0, 1], [0.5, 0.5], color=COLOURS["wall"], linewidth=1)
    axes.plot([0, 1], [0.69, 0.69], color=COLOURS["wall"], linewidth=1, linestyle=":")
    (curve,) = axes.plot([], [], color=done, linewidth=2.2, marker="o", markersize=6, markevery=[-1], clip_on=False)

    def add_legend_entry(name: str, colour: str, marker: str, size: float = 8, edge: str | None = None) -> None:
        axes.plot([], [], label=name, color=colour, marker=marker, markersize=size, mec=edge, linestyle="none")

    for kind in np.unique(scene.status):
        add_legend_entry(*STATUS_STYLES[kind], _STATUS_MARKERS[kind])
    if scene.truth is not None:
        add_legend_entry("true position", ink, "+")
    if record.from_log:
        add_legend_entry("robot", COLOURS["robot"], "o")
    else:
        for name, colour in (ROLE_STYLES[role] for role in np.unique(scene.roles)):
            add_legend_entry(f"robot {name}", colour, ">")
    if scene.coverage:
        add_legend_entry("not yet covered", COLOURS["unsearched"], "s")
    if len(scene.mobile):
        add_legend_entry("estimated track", COLOURS["track"], "_")
    if scene.reach.any():
        add_legend_entry("in sensor reach", COLOURS["reach"], "o", 11, COLOURS["path"])
    axes.legend(
        loc="upper left",
        bbox_to_anchor=(0, 0.41),
        frameon=False,
        fontsize=min(12, 125 / len(axes.get_legend_handles_labels()[0])),
        labelcolor=ink,
        labelspacing=0.55,
        handlelength=1,
        borderpad=0,
        borderaxespad=0,
    )

    def show_frame(frame: int) -> None:
        count.set_text(f"{localised[frame]} / {total}")
        clock.set_text(("" if record.from_log else f"step {scene.steps[frame]} · ") + f"{scene.time[frame]:,.0f} s")
        curve.set_data(x[: frame + 1], y[: frame + 1])

    return show_frame


def _quantise(pictures: list[Image.Image]) -> list[Image.Image]:
    """Convert pictures to one shared palette with no dithering, so that a GIF need store only what changes."""
    samples = np.vstack([np.asarray(pictures[index]) for index in even_indices(len(pictures), 4)])
    named = [*COLOURS.values(), *(colour for _, colour in (*STATUS_STYLES.values(), *ROLE_STYLES.values()))]
    exact = [channel for colour in named for channel in ImageColor.getrgb(colour)]
    learnt = Image.fromarray(samples).quantize(_PALETTE - len(named), Image.Quantize.FASTOCTREE).getpalette() or []
    palette = np.array(exact + learnt[: 3 * (_PALETTE - len(named))], np.int32).reshape(-1, 3)

    # Pillow's own lookup is coarse enough to turn white into a near-white, so match each colour exactly.
    nearest = np.full(1 << 24, 255, np.uint8)
    frames = []
    for picture in pictures:
        codes = np.asarray(picture.convert("RGBX")).view("<u4")[..., 0] & 0xFFFFFF
        new = np.unique(codes[nearest[codes] == 255])
        channels = (new[:, None].astype(np.int32) >> np.array([0, 8, 16])) & 255
        nearest[new] = ((channels[:, None] - palette) ** 2).sum(2).argmin(1)
        frames.append(Image.fromarray(nearest[codes]))
        frames[-1].putpalette(palette.astype(np.uint8).tobytes())
    return frames


def _encode_gif(frames: list[Image.Image]) -> bytes:
    """Encode the frames as a GIF, dropping some evenly until it is small enough for a web page."""
    count = len(frames)
    while True:
        first, *rest = (frames[index] for index in even_indices(len(frames), count))
        between = [round(_PICTURE_MS * len(frames) / count, -1)] * (count - 2)
        duration = [_FIRST_MS, *between, _LAST_MS] if rest else _LAST_MS
        gif = io.BytesIO()
        first.save(gif, "GIF", save_all=True, append_images=rest, duration=duration, loop=0, optimize=True)
        if gif.tell() <= _MOST_BYTES or count <= _FEWEST_PICTURES:
            return gif.getvalue()
        count = max(int(0.9 * count * _MOST_BYTES / gif.tell()), _FEWEST_PICTURES)
