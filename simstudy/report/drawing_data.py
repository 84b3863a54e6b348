"""Charts and maps as the data from which the page's scripts draw them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from simstudy.report.charts import CategoryMap, Chart, Choropleths, legend_entries, limits
from simstudy.report.outlines import Outlines
from simstudy.report.style import NO_DATA, ColourScale

SHADES = 41


def numbers(values: ArrayLike, digits: int = 6) -> list[float | None]:
    """As short as JSON can have them. It has no place for what is not finite."""
    form = f".{digits}g"
    return [
        None
        if not math.isfinite(one)
        else int(one)
        if one.is_integer()
        else float(format(one, form))
        for one in np.asarray(values, float).ravel().tolist()
    ]


def charts_data(charts: Mapping[str, Chart]) -> dict[str, Any]:
    """Panels with the same axes share their limits, as in the files."""
    panels = list(charts.values())
    alike = all((chart.x, chart.y) == (panels[0].x, panels[0].y) for chart in panels)
    groups = [panels] if alike and panels else [[chart] for chart in panels]
    axes = [{"x": _axis(group, "x"), "y": _axis(group, "y")} for group in groups]
    return {
        "legend": [
            {"label": marks.label, "colour": marks.colour, "style": marks.style}
            for marks in legend_entries(panels)
        ],
        "charts": [
            {"title": title, "marks": _marks(chart), **axes[0 if alike else k]}
            for k, (title, chart) in enumerate(charts.items())
        ],
    }


def _axis(charts: Sequence[Chart], name: Literal["x", "y"]) -> dict[str, Any]:
    axis, ends = getattr(charts[0], name), limits(charts, name)
    reference = math.nan if axis.reference is None else axis.reference
    return {
        "label": axis.label,
        "log": axis.log,
        "range": numbers(axis.stretched(ends), 9),
        "ticks": list(axis.ticks(ends).items()),
        "categories": list(map(str, axis.categories)),
        "reference": numbers([reference])[0],
    }


def _marks(chart: Chart) -> list[dict[str, Any]]:
    return [
        {
            "label": marks.label,
            "colour": marks.colour,
            "style": marks.style,
            "x": numbers(marks.x),
            "y": numbers(marks.y),
            "xInterval": marks.x_interval and list(map(numbers, marks.x_interval)),
            "yInterval": marks.y_interval and list(map(numbers, marks.y_interval)),
        }
        for marks in chart.marks
    ]


def choropleths_data(maps: Choropleths) -> dict[str, Any]:
    return {
        "key": scale_key(maps.scale),
        "maps": [
            {"title": title, "shades": shades(maps.scale, values), "values": numbers(values, 4)}
            for title, values in maps.values.items()
        ],
        "columns": maps.outlines.columns_for(len(maps.values)),
        "outlined": [] if maps.outlined is None else np.flatnonzero(maps.outlined).tolist(),
    }


def category_data(categories: CategoryMap) -> dict[str, Any]:
    position = {label: k for k, label in enumerate(categories.colours)}
    colours = list(categories.colours.values())
    places = [position[label] for label in categories.labels]
    outlines = categories.outlines
    return {
        "numbers": [
            (text, *numbers([0, outlines.height] + outlines.centre(chosen) * [1, -1], 4))
            for text, chosen in (categories.marks or {}).items()
            if chosen.any()
        ],
        "key": {"label": categories.title, "colours": colours, "categories": list(position)},
        "maps": [{"title": "", "shades": places}],
        "columns": 1,
        "outlined": [],
    }


def scale_key(scale: ColourScale) -> dict[str, Any]:
    """The last of its colours is for areas without a value. Ticks are placed in per cent."""
    given = np.array([list(bytes.fromhex(colour[1:])) for colour in scale.colours])
    places = np.linspace(0, len(given) - 1, SHADES)
    mixed = np.column_stack([np.interp(places, np.arange(len(given)), one) for one in given.T])
    ticks = scale.ticks()
    shares = (100 * scale.position(np.array(ticks))).round(1).tolist()
    return {
        "label": scale.label,
        "colours": [f"#{row.tobytes().hex()}" for row in mixed.round().astype(np.uint8)]
        + [NO_DATA],
        "ticks": [(share, f"{tick:,g}") for share, tick in zip(shares, ticks, strict=True)],
    }


def shades(scale: ColourScale, values: ArrayLike) -> list[int]:
    """Positions among the colours of `scale_key`."""
    places = np.rint((SHADES - 1) * scale.position(np.asarray(values, float)))
    return np.nan_to_num(places, nan=SHADES).astype(int).tolist()


def outline_data(outlines: Outlines) -> dict[str, Any]:
    def path(ring: np.ndarray) -> str:
        points = np.rint([0, outlines.height] + ring[:-1] * [1, -1]).astype(int)
        steps = np.diff(points, axis=0).ravel().tolist()
        return "M{} {}l{}z".format(*points[0], " ".join(map(str, steps)).replace(" -", "-"))

    return {
        "box": f"-8 -8 {outlines.width + 16:.0f} {outlines.height + 16:.0f}",
        "paths": ["".join(map(path, rings)) for rings in outlines.rings],
        "names": list(map(str, outlines.names)),
    }
