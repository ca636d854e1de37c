"""A plan's tracks and Fresnel zones as GeoJSON and KML."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from receiver import __version__
from receiver.arrays import Floats
from receiver.gnss import to_geodetic, utc_text
from receiver.planning.plan import Plan
from receiver.planning.summary import FORMAT_VERSION, Row
from receiver.planning.survey import Verdict

COLOURS = {
    Verdict.USABLE: "#1f77b4",
    Verdict.TOO_ROUGH: "#17becf",
    Verdict.REFLECTED_RAY_SHADOWED: "#d62728",
    Verdict.INCIDENT_RAY_SHADOWED: "#9467bd",
    Verdict.ON_LAND: "#c9a66b",
    Verdict.BEYOND_THE_DEM: "#c7c7c7",
    Verdict.DIRECT_RAY_SHADOWED: "#3d3d3d",
    Verdict.NO_REFLECTION: "#ffffff",
}
_RIM_RAD = np.linspace(0, 2 * np.pi, 25)[:-1]  # anticlockwise, as GeoJSON wants
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class _Shape:
    kind: str  # "track" or "fresnel zone"
    lon_lat: list[list[float]]
    verdict: Verdict
    properties: Row


def _lon_lat(plan: Plan, ecef_m: Floats) -> list[Any]:
    """The points as [longitude, latitude]. Longitudes run on past 180 rather than jump."""
    lat_deg, lon_deg, _ = to_geodetic(ecef_m)
    home_deg = (plan.settings.position.lon_deg + 180) % 360 - 180
    return np.stack([(lon_deg - home_deg + 180) % 360 + home_deg - 180, lat_deg], axis=-1).round(7).tolist()


def _shapes(plan: Plan) -> Iterator[_Shape]:
    for number, event in enumerate(plan.events, 1):
        identity = {"event": number, "satellite": event.satellite}
        track = _lon_lat(plan, event.footprints.reflection.point_ecef_m)
        for verdict, part in event.stretches():
            times = {"start_utc": utc_text(event.gps_s[part][0]), "end_utc": utc_text(event.gps_s[part][-1])}
            yield _Shape("track", track[part], verdict, identity | times)
        chosen = event.sample_zones()
        for index, ring in zip(chosen, _lon_lat(plan, event.footprints.rim_ecef_m(_RIM_RAD, chosen)), strict=True):
            elevation_deg = round(float(event.elevation_deg[index]), 2)
            moment = {"time_utc": utc_text(event.gps_s[index]), "elevation_deg": elevation_deg}
            yield _Shape("fresnel zone", [*ring, ring[0]], Verdict.USABLE, identity | moment)


def geojson_text(plan: Plan) -> str:
    def feature(kind: str, coordinates: Any, properties: Row) -> Row:
        return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}

    antenna = _lon_lat(plan, plan.settings.position.ecef_m[None])[0]
    features = [feature("Point", antenna, {"kind": "antenna", "name": plan.settings.name})]
    for shape in _shapes(plan):
        style = {"kind": shape.kind, "verdict": shape.verdict.text, "stroke": COLOURS[shape.verdict]}
        kind, coordinates = ("LineString", shape.lon_lat) if shape.kind == "track" else ("Polygon", [shape.lon_lat])
        features.append(feature(kind, coordinates, style | shape.properties))
    about = {"format_version": FORMAT_VERSION, "software": f"glintrx {__version__}", "notes": plan.notes}
    return json.dumps({"type": "FeatureCollection", **about, "features": features}, allow_nan=False) + "\n"


def _add(parent: Element, tag: str, **texts: str) -> Element:
    """A new element, with a child for each of the texts."""
    element = SubElement(parent, tag)
    for name, text in texts.items():
        SubElement(element, name).text = _NOT_XML.sub("\ufffd", text)
    return element


def _kml_coordinates(lon_lat: Iterable[list[float]]) -> str:
    return " ".join(f"{(lon + 180) % 360 - 180:.7f},{lat:.7f}" for lon, lat in lon_lat)


def kml_text(plan: Plan) -> str:
    """The plan as KML. Google Earth shows a description as HTML, so the user's text goes only into names."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    nominal = "" if plan.settings.navigation else " The constellation is nominal: times and PRNs are not real."
    description = f"Planned by glintrx {__version__}, format version {FORMAT_VERSION}.{nominal}"
    document = _add(root, "Document", name=plan.settings.name, description=description)
    for verdict, colour in COLOURS.items():
        blue_green_red = colour[5:] + colour[3:5] + colour[1:3]
        style = SubElement(document, "Style", id=verdict.name.lower())
        _add(style, "LineStyle", color=f"ff{blue_green_red}", width="2")
        _add(style, "PolyStyle", color=f"66{blue_green_red}")
    antenna = _add(document, "Placemark", name=plan.settings.name)
    _add(antenna, "Point", coordinates=_kml_coordinates(_lon_lat(plan, plan.settings.position.ecef_m[None])))

    folders: dict[str, Element] = {}
    for shape in _shapes(plan):
        is_track = shape.kind == "track"
        title = f"Tracks: {shape.verdict.text}" if is_track else "Fresnel zones"
        if title not in folders:
            folders[title] = _add(document, "Folder", name=title)
        begin, end = (shape.properties[key if is_track else "time_utc"] for key in ("start_utc", "end_utc"))
        mark = _add(folders[title], "Placemark", name=f"{shape.properties['satellite']} {begin}")
        _add(mark, "TimeSpan", begin=begin, end=end)
        _add(mark, "styleUrl").text = f"#{shape.verdict.name.lower()}"
        geometry = _add(mark, "LineString" if is_track else "Polygon", tessellate="1")
        line = geometry if is_track else _add(_add(geometry, "outerBoundaryIs"), "LinearRing")
        _add(line, "coordinates").text = _kml_coordinates(shape.lon_lat)
    indent(root, " ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode") + "\n"
