"""Parse XML as forgivingly as urdfdom does, and write it so that strict parsers read it.

Namespaces are not resolved: a tag is called `drake:joint`, whether or not its prefix is declared.
"""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder, tostring
from xml.parsers import expat

from pkm_dynamics import bounds
from pkm_dynamics.errors import ModelError, warn

# Each alternative matches once it has begun, so that damaged text takes linear time too.
_MARKUP = re.compile(
    r"""(?P<data><!\[CDATA\[.*?(?:\]\]>|\Z))
      | (?P<aside><!--.*?(?:-->|\Z) | <\?.*?(?:\?>|\Z))
      | (?P<doctype><![^>\[]*(?:\[.*?(?:\]\s{0,99}>|\Z)|>|\Z))
      | (?P<tag><[^<>"']*(?:(?:"[^"]*"?|'[^']*'?)[^<>"']*){0,999}>?)
      | (?P<text>[^<]+)""",
    re.DOTALL | re.VERBOSE,
)
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')(?=(\w?))""")
_ENTITY = re.compile(r"""<!ENTITY\s+([\w.-]+)\s+("[^"]*"|'[^']*'|SYSTEM|PUBLIC)""")
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ENTITY_DEPTH = 8


def parse_xml(text: str, path: Path) -> Element:
    """Return the top element. Comments are dropped, and nothing outside the text is read."""
    text = _mended(text, path)
    builder = TreeBuilder()
    depth, finished = 0, False

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > bounds.XML_DEPTH:
            raise ModelError(f"{path}: tags nest deeper than the limit of {bounds.XML_DEPTH}.")
        named = {_legal(key): value for key, value in attributes.items() if _counts(key, value)}
        builder.start(_legal(tag), named)

    def end(tag: str) -> None:
        nonlocal depth, finished
        depth -= 1
        finished = depth == 0
        builder.end(_legal(tag))

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text, True)
    except expat.ExpatError as cause:
        if not finished:
            raise ModelError(f"{path}: broken XML: {cause}.") from None
        warn(f"{path}, line {cause.lineno}: all that follows the top element is ignored.")
    return builder.close()


def write_xml(top: Element) -> str:
    """Return the text of an element, after declaring on it every prefix that is in use."""
    prefixes = set()
    for element in top.iter():
        prefixes |= {
            name.partition(":")[0] for name in (element.tag, *element.attrib) if ":" in name
        }
    for prefix in sorted(prefixes - {"", "xml", "xmlns"}):
        if not top.get(f"xmlns:{prefix}"):
            top.set(f"xmlns:{prefix}", f"urn:{prefix}")
    return tostring(top, encoding="unicode")


def _counts(attribute: str, value: str) -> bool:
    """A default namespace would hide every tag from other parsers, and they refuse an empty one."""
    return attribute != "xmlns" and (bool(value) or not attribute.startswith("xmlns:"))


def _legal(name: str) -> str:
    """Return a name with no colon but the one after a prefix."""
    plain = ":" not in name or re.fullmatch(r"[^:]+:[^\W\d][^:]*", name)
    return name if plain else name.replace(":", "_")


def _mended(text: str, path: Path) -> str:
    """Return well-formed XML for text that is nearly so. Lines keep their numbers."""
    _check_size(text, path)
    entities: dict[str, str] = {}
    pieces, begun = [], False
    for match in _MARKUP.finditer(_CONTROL.sub(" ", text)):
        kind, piece = match.lastgroup, match[0]
        begun = begun or kind == "tag"
        if kind == "doctype":
            entities.update(_ENTITY.findall(piece))
        if kind in ("aside", "doctype") or not begun:
            piece = "\n" * piece.count("\n")
        elif kind == "data":
            content = piece.removeprefix("<![CDATA[").removesuffix("]]>")
            piece = content.replace("&", "&amp;").replace("<", "&lt;")
        elif kind == "tag":
            piece = "<" + _QUOTED.sub(_mended_value, piece[1:].lstrip(" "))
        pieces.append(piece)
    text = _with_entities("".join(pieces), entities, path)
    return _BARE_AMPERSAND.sub("&amp;", text).replace("]]>", "]]&gt;")


def _mended_value(match: re.Match[str]) -> str:
    value, next_name = match.groups()
    return value.replace("<", "&lt;") + (" " if next_name else "")


def _with_entities(text: str, entities: dict[str, str], path: Path) -> str:
    """Return the text with the entities that it declares written out."""
    room = bounds.URDF_BYTES

    def value(match: re.Match[str]) -> str:
        nonlocal room
        if (quoted := entities.get(match[1])) is None:
            return match[0]
        if quoted in ("SYSTEM", "PUBLIC"):
            raise ModelError(f"{path}: entity '{match[1]}' is another file. Use <xacro:include>.")
        if (room := room - len(quoted) - 32) < 0:  # an empty entity takes time too
            raise ModelError(f"{path}: its entities expand past the limit on a model's size.")
        return quoted[1:-1]

    for _ in range(_ENTITY_DEPTH):
        expanded = re.sub(r"&([\w.-]+);", value, text) if entities else text
        if expanded == text:
            _check_size(text, path)
            return text
        text = expanded
    raise ModelError(f"{path}: its entities nest deeper than the limit of {_ENTITY_DEPTH}.")


def _check_size(text: str, path: Path) -> None:
    if max(text.count("<"), text.count("&"), text.count("=") // 4) > bounds.XML_TAGS:
        raise ModelError(f"{path}: more markup than the limit of {bounds.XML_TAGS:,} tags.")
