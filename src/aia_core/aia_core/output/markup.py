"""HTML that a run's report and a flight plan's share: the templates in `page/`, and the pieces that fill them."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path


def read_asset(name: str) -> str:
    """Return the text of a template, style sheet or script in `page/`."""
    return (files("aia_core.output") / "page" / name).read_text(encoding="utf-8")


def write_page(template: str, parts: Mapping[str, str], path: Path) -> None:
    """Write a template with each {{name}} replaced by its HTML in `parts`, in one pass, so a user's braces are safe."""
    parts = {"style": read_asset("report.css"), **parts}
    page = re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], read_asset(template))
    path.write_bytes(page.encode("utf-8", "replace"))


def cards(figures: Sequence[tuple[str, str, str]]) -> str:
    """Return the HTML of a row of headline figures, each a (name, value, note) that is already escaped."""
    return "".join(f"<div><dt>{name}</dt><dd>{value}<small>{note}</small></dd></div>" for name, value, note in figures)


def bullets(heading: str, texts: Sequence[str]) -> str:
    """Return an HTML section that lists plain `texts`, or an empty string if there are none."""
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<section class="card"><h2>{heading}</h2><ul class="points">{items}</ul></section>' if texts else ""
