"""Writes points, routes and polygons as KML."""

import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from aia_core.numerics.arrays import Floats

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _add_text_children(parent: Element, **texts: str) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag).text = _NOT_XML.sub("\ufffd", text)


def _format_coordinates(places: Floats) -> str:
    return " ".join(",".join(f"{value:.{8 if k < 2 else 2}f}" for k, value in enumerate(p)) for p in places.tolist())


class Kml:
    """A KML document that shapes are added to. Places are rows of longitude and latitude. No text is read as HTML."""

    def __init__(self, name: str) -> None:
        self._root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
        self._document = SubElement(self._root, "Document")
        _add_text_children(self._document, name=name)
        self._styles: set[str] = set()
        self._folders: dict[str, Element] = {}

    def _add_placemark(self, folder: str, name: str, colour: str, data: Mapping[str, object]) -> Element:
        """Add a placemark with no geometry yet, and its folder and style if they are new. `colour` is #rrggbb."""
        bgr = colour[5:7] + colour[3:5] + colour[1:3]
        if bgr not in self._styles:
            self._styles.add(bgr)
            style = Element("Style", id=f"colour_{bgr}")
            _add_text_children(SubElement(style, "IconStyle"), color=f"ff{bgr}")
            _add_text_children(SubElement(style, "LineStyle"), color=f"ff{bgr}", width="2")
            _add_text_children(SubElement(style, "PolyStyle"), color=f"30{bgr}")
            self._document.insert(1, style)
        if folder not in self._folders:
            self._folders[folder] = SubElement(self._document, "Folder")
            _add_text_children(self._folders[folder], name=folder)
        placemark = SubElement(self._folders[folder], "Placemark")
        _add_text_children(placemark, name=name, styleUrl=f"#colour_{bgr}")
        extended = SubElement(placemark, "ExtendedData") if data else placemark
        for key, value in data.items():
            _add_text_children(SubElement(extended, "Data", name=key), value=str(value))
        return placemark

    def point(self, folder: str, name: str, colour: str, place: Floats, data: Mapping[str, object] = {}) -> None:
        placemark = self._add_placemark(folder, name, colour, data)
        _add_text_children(SubElement(placemark, "Point"), coordinates=_format_coordinates(place[None]))

    def route(self, folder: str, name: str, colour: str, places: Floats, data: Mapping[str, object] = {}) -> None:
        """Add a line through (n, 3) longitudes, latitudes and heights above the ground in metres."""
        line = SubElement(self._add_placemark(folder, name, colour, data), "LineString")
        _add_text_children(line, altitudeMode="relativeToGround", coordinates=_format_coordinates(places))

    def polygon(self, folder: str, name: str, colour: str, ring: Floats) -> None:
        outline = SubElement(SubElement(self._add_placemark(folder, name, colour, {}), "Polygon"), "outerBoundaryIs")
        _add_text_children(SubElement(outline, "LinearRing"), coordinates=_format_coordinates(ring))

    def write(self, path: Path) -> None:
        indent(self._root, " ")
        ElementTree(self._root).write(path, "UTF-8", xml_declaration=True)
