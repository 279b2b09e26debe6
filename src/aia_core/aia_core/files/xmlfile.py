"""Parses XML from other people, and refuses any that declares entities."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from aia_core.errors import InputError
from aia_core.files.text import decode

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']((?!utf)[\w.-]+)""", re.IGNORECASE)
_DECLARATION = re.compile(r"^\s*(<\?xml\s[^>]*\?>)?")


def parse_xml(path: Path, data: bytes) -> tuple[Element, str]:
    """Return a file's root element, with namespaces taken off the tags, and its text, which declares no entity."""
    declared = _DECLARED.match(data)
    text = decode(path, data, declared[1].decode() if declared else "")[0]
    text = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text, 1)
    try:
        root: Element = fromstring(text)
    except DefusedXmlException:
        raise InputError(f"{path}: declares XML entities, which are not read; save it again without them") from None
    except ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root, text
