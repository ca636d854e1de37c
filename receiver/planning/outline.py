"""The water's outline, from GeoJSON."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.errors import InputError
from receiver.files import PathLike, read_text

_LARGEST_BYTES = 16 << 20  # it is parsed whole, and mending a shore that crosses itself takes 100 times its size
_MALFORMED = (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError)


@dataclass(frozen=True)
class Outline:
    shape: Any  # a prepared Shapely geometry in longitude and latitude

    def contains(self, lat_deg: Floats, lon_deg: Floats) -> Flags:
        """Which points are on the water. An outline across the antimeridian may be cut there, or run on past 180."""
        import shapely

        return np.any([shapely.contains_xy(self.shape, lon_deg + turn, lat_deg) for turn in (-360, 0, 360)], axis=0)


def _polygons(node: dict[str, Any]) -> Iterator[list[Floats]]:
    """Every polygon under a GeoJSON node, as its rings."""
    kind = str(node.get("type")).strip().lower()
    for child in [*(node.get("features") or ()), *(node.get("geometries") or ()), node.get("geometry")]:
        yield from _polygons(child) if child else ()
    if kind in ("polygon", "multipolygon"):
        for rings in [node["coordinates"]] if kind == "polygon" else node["coordinates"]:
            yield [np.array([point[:2] for point in ring], float).reshape(-1, 2) for ring in rings]


def read_outline(path: PathLike) -> Outline:
    """The water in a GeoJSON file: every polygon is water, and every hole in one an island."""
    import shapely

    text = read_text(path, _LARGEST_BYTES)
    try:
        polygons = [rings for rings in _polygons(json.loads(text)) if rings]
        in_degrees = all((np.abs(ring) <= [360, 90]).all() for rings in polygons for ring in rings)
        shapes = [shapely.make_valid(shapely.Polygon(rings[0], rings[1:])) for rings in polygons if in_degrees]
    except (*_MALFORMED, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path} is not valid GeoJSON: {error}.") from error
    if not in_degrees:
        raise InputError(f"{path} is not in degrees, longitude before latitude: save it in WGS-84 (EPSG:4326).")
    if not (shape := shapely.union_all(shapes)).area:
        raise InputError(f"{path} holds no polygon: draw the water as an area, not as a line or a point.")
    shapely.prepare(shape)
    return Outline(shape)
