"""Maps as matplotlib figures."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array
from matplotlib.path import Path

from simstudy.core.text import shortened
from simstudy.report.charts import Choropleths
from simstudy.report.drawing.keys import COLOUR_BAR_HEIGHT, Legend, colour_bar
from simstudy.report.drawing.names import write_names
from simstudy.report.drawing.sheet import MARGIN, MIDDLE, NO_PEN, WIDTH, Box, Pen, Sheet, on_pixel
from simstudy.report.outlines import Outlines
from simstudy.report.style import FAINT, INK, NO_DATA

TALLEST = 9.0 * 72
"""Points: a page."""
SHADES = 65
MARK_RADIUS = 5.5
MOST_NAMES, EXTREMES_NAMED, MOST_MAPS_NAMED = 24, 5, 6
"""Among more maps than the last, only the first has names."""


def choropleth_figure(maps: Choropleths, columns: int | None = None) -> Sheet:
    ramp = LinearSegmentedColormap.from_list("", maps.scale.colours, SHADES)
    colours = ramp.with_extremes(bad=NO_DATA)
    fills = {title: colours(maps.scale.position(values)) for title, values in maps.values.items()}
    named = [_notable(values, maps.outlined) for values in maps.values.values()]
    sheet = _map_panels(maps.outlines, fills, named, maps.outlined, columns, COLOUR_BAR_HEIGHT)
    values = np.concatenate(list(maps.values.values()))
    below, above = bool((values < maps.scale.low).any()), bool((values > maps.scale.high).any())
    colour_bar(sheet, maps.scale, colours, below, above)
    return sheet


def _notable(values: np.ndarray, outlined: np.ndarray | None) -> np.ndarray:
    """The outlined areas from the highest value, or else the highest areas and the lowest."""
    order = np.argsort(-values, kind="stable")
    if outlined is not None and outlined.any():
        return order[outlined.astype(bool)[order]]
    if not len(order := order[np.isfinite(values[order])]):
        return order
    middle = np.median(values[order])
    highest, lowest = order[:EXTREMES_NAMED], order[-1:]
    return np.concatenate([highest[values[highest] > middle], lowest[values[lowest] < middle]])


def category_map(
    outlines: Outlines,
    labels: Sequence[str],
    colours: Mapping[str, str],
    marks: Mapping[str, np.ndarray] | None = None,
) -> Sheet:
    """`marks` are numbers to write on the map, each with a mask of the areas that it stands for."""
    legend, swatches = Legend(list(colours)), list(colours.values())
    fills = {"": to_rgba_array(swatches)[list(map(list(colours).index, labels))]}
    # Pale grey is the background. Of the rest, the darkest are named first.
    rgb = fills[""][:, :3]
    order = np.argsort(rgb.sum(axis=1), kind="stable")
    named = order[((np.ptp(rgb, axis=1) > 0.08) | (rgb.mean(axis=1) < 0.6))[order]]
    sheet = _map_panels(outlines, fills, [named], None, 1, MARGIN + legend.height + 4, marks)
    legend.draw(
        sheet,
        MARGIN + legend.height,
        lambda k, box: sheet.rectangle(box, Pen(FAINT, 0.4), swatches[k]),
    )
    return sheet


def _map_panels(
    outlines: Outlines,
    fills: Mapping[str, np.ndarray],
    named: Sequence[np.ndarray],
    outlined: np.ndarray | None,
    columns: int | None,
    foot: float,
    marks: Mapping[str, np.ndarray] | None = None,
) -> Sheet:
    """`fills` are [area, RGBA], and `foot` is the room to leave beneath the maps.

    `named` has, for each map, the areas to name as far as there is room.
    """
    columns = columns or outlines.columns_for(len(fills))
    rows = math.ceil(len(fills) / columns)
    title_lines = max(title.count("\n") + 1 for title in fills) if any(fills) else 0
    font_size = 8 if columns < 5 else 5.5
    heading = title_lines * font_size * 1.5
    tallest_map = max((TALLEST - 58) / max(rows, 2) - heading, 36)
    widest_map = (WIDTH - 2 * MARGIN) / columns
    scale = min(widest_map / outlines.width, tallest_map / outlines.height) / 1.04
    width, height = scale * outlines.width, scale * outlines.height
    pitch = np.array([1.04 * width, 1.04 * height + heading])
    sheet = Sheet(foot + rows * pitch[1] + MARGIN)
    row, column = np.divmod(np.arange(len(fills)), columns)
    first = (WIDTH - columns * pitch[0] + 0.04 * width) / 2, foot + 0.02 * height
    # On whole pixels, where stamped borders meet their fills.
    corners = on_pixel(first + pitch * np.column_stack([column, rows - 1 - row]))

    shapes = _Shapes(outlines, scale)
    marks = {text: chosen for text, chosen in (marks or {}).items() if chosen.any()}
    border = min(0.3, width / 9 / len(outlines.rings))
    # With many areas, borders would hide the colours; a hairline of the fill closes the seams.
    has_borders = border > 0.04
    for corner, (title, fill) in zip(corners, fills.items(), strict=True):
        for colour, path in shapes.by_colour(fill, corner):
            sheet.path(path, NO_PEN if has_borders else Pen(colour, 0.1), colour)
        for chosen in reversed(marks.values()):  # On top, since the discs of points overlap.
            sheet.path(shapes.of(chosen, corner), NO_PEN, tuple(fill[chosen.argmax()]))
        for k, line in enumerate(reversed(title.split("\n"))):
            x, y = corner[0] + width / 2, corner[1] + 1.01 * height + (0.25 + 1.2 * k) * font_size
            sheet.write(x, y, shortened(line, 170 // columns), size=font_size)
    if has_borders:
        sheet.stamp(shapes.of(np.ones(len(outlines.rings), bool)), corners, Pen("#777777", border))
    if outlined is not None and outlined.any():
        sheet.stamp(shapes.of(outlined), corners, Pen(INK, max(0.35, 3 * border)))
    centres = [scale * outlines.centre(chosen) + corners[0] for chosen in marks.values()]
    taken: list[np.ndarray] = []
    for centre, chosen in zip(centres, marks.values(), strict=True):
        size = shapely.area(outlines.largest_parts(np.flatnonzero(chosen))).sum() * scale**2
        taken.append(_disc_place(centre, size, corners[0], taken))
    across = 2 * MARK_RADIUS
    discs = [Box(x - MARK_RADIUS, y - MARK_RADIUS, across, across) for x, y in taken]
    most = int(np.clip(width * height / 2500, 3, MOST_NAMES))
    beside = (WIDTH - width) / 2 - MARGIN if columns == 1 else 0.02 * width
    named = named if len(named) <= MOST_MAPS_NAMED else named[:1]
    for corner, ranked in zip(corners, named, strict=False):
        if areas := [k for k in ranked[:most] if outlines.rings[k]]:
            points = scale * outlines.inner_points(areas) + corner
            room = Box(corner[0] - beside, corner[1], width + 2 * beside, height)
            write_names(sheet, [outlines.names[k] for k in areas], points, room, discs)
    for text, centre, (x, y) in zip(marks, centres, taken, strict=True):
        sheet.line([centre[0], x], [centre[1], y], Pen(INK, 0.5))
        sheet.path(Path.circle((x, y), MARK_RADIUS), Pen(INK, 0.5), "white")
        sheet.write(x, y - MIDDLE * 7, text, size=7, bold=True)
    return sheet


def _disc_place(
    centre: np.ndarray, size: float, corner: np.ndarray, taken: Sequence[np.ndarray]
) -> np.ndarray:
    """At the centre of areas of that size, or beside it if it would hide them or another disc."""
    inwards = np.where(centre < [WIDTH / 2, corner[1] + 30], MARK_RADIUS, -MARK_RADIUS)
    steps = [(2, 2), (-2, 2), (3, 0), (-3, 0), (0, 4), (4, 4), (-4, 4), (0, 7)]
    has_room = size > 12 * MARK_RADIUS**2
    places = [centre] * bool(has_room) + [centre + inwards * step for step in steps]
    free = (one for one in places if all(math.dist(one, t) > 2 * MARK_RADIUS for t in taken))
    return next(free, places[0])


class _Shapes:
    """The corners of all areas in one array, in points."""

    def __init__(self, outlines: Outlines, scale: float) -> None:
        rings = [ring for rings in outlines.rings for ring in rings]
        ends = np.cumsum([len(ring) for ring in rings])
        self._points = scale * np.concatenate(rings)
        self._codes = np.full(ends[-1], Path.LINETO)
        self._codes[ends - 1] = Path.CLOSEPOLY
        self._codes[[0, *ends[:-1]]] = Path.MOVETO
        sizes = [sum(map(len, rings)) for rings in outlines.rings]
        self._area = np.repeat(np.arange(len(sizes)), sizes)

    def of(self, chosen: np.ndarray, corner: Any = 0) -> Path:
        """To a hundredth of a point, since a PDF pays by the digit."""
        kept = chosen.astype(bool)[self._area]
        return Path((self._points[kept] + corner).round(2), self._codes[kept])

    def by_colour(self, fill: np.ndarray, corner: np.ndarray) -> list[tuple[Any, Path]]:
        """One path for each colour, since a PDF pays by the path."""
        codes = np.rint(255 * fill) @ 256.0 ** np.arange(4)
        _, firsts, shade = np.unique(codes, return_index=True, return_inverse=True)
        return [(tuple(fill[area]), self.of(shade == k, corner)) for k, area in enumerate(firsts)]
