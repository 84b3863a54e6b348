"""Areas' names on a map, where they hide neither each other nor the areas that they name."""

from collections.abc import Sequence

import numpy as np

from simstudy.core.text import shortened
from simstudy.report.drawing.sheet import MIDDLE, NO_PEN, Box, Pen, Sheet, text_width
from simstudy.report.style import INK

SIZE = 6.5
HEIGHT = SIZE + 2.5
_TURNS = np.radians([90, 270, 0, 180, 45, 135, 315, 225])
_WAYS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
_REACHES = 6, 12, 20, 30, 42, 56, 72


def name_boxes(
    widths: Sequence[float], points: np.ndarray, room: Box, avoided: Sequence[Box] = ()
) -> list[Box | None]:
    """The nearest free place for each name in turn, or None if there is none."""
    taken = [*avoided, *(Box(x - 2.5, y - 2.5, 5, 5) for x, y in points)]
    boxes = []
    for width, point in zip(widths, points, strict=True):
        half = np.array([width, HEIGHT]) / 2
        corners = (
            point + reach * way + half * way.round() - half for reach in _REACHES for way in _WAYS
        )
        places = (Box(x, y, width, HEIGHT) for x, y in corners)
        free = (b for b in places if _holds(room, b) and not any(_touch(b, t) for t in taken))
        boxes.append(box := next(free, None))
        taken += [box] if box else []
    return boxes


def write_names(
    sheet: Sheet, names: Sequence[str], points: np.ndarray, room: Box, avoided: Sequence[Box] = ()
) -> None:
    """Each is tied by a line to its point."""
    names = [shortened(name, 24) for name in names]
    boxes = name_boxes([text_width(name, SIZE) + 3 for name in names], points, room, avoided)
    placed = [one for one in zip(names, points, boxes, strict=True) if one[2]]
    for _, (x, y), box in placed:
        assert box
        ends = [x, np.clip(x, box.left, box.right)], [y, np.clip(y, box.bottom, box.top)]
        sheet.line(*ends, Pen("white", 1.3, cap="round"))
        sheet.line(*ends, Pen(INK, 0.5, cap="round"))
    for name, _, box in placed:
        assert box
        sheet.rectangle(box, NO_PEN, (1, 1, 1, 0.88))
        sheet.write(box.centre, box.bottom + HEIGHT / 2 - MIDDLE * SIZE, name, size=SIZE)


def _holds(room: Box, box: Box) -> bool:
    across = room.left <= box.left and box.right <= room.right
    return across and room.bottom <= box.bottom and box.top <= room.top


def _touch(one: Box, other: Box) -> bool:
    across = one.left < other.right + 1 and other.left < one.right + 1
    return across and one.bottom < other.top + 1 and other.bottom < one.top + 1
