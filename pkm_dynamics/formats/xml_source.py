"""Turn a URDF or xacro file into plain URDF."""

from __future__ import annotations

import re
import threading
from pathlib import Path
from xml.etree import ElementTree

from pkm_dynamics import bounds
from pkm_dynamics.errors import ModelError, suggest
from pkm_dynamics.files import read_text

_XACRO_LOCK = threading.Lock()  # xacro keeps its state in module variables


def read_xml(path: Path, arguments: dict[str, str]) -> ElementTree.Element:
    """Return the top element of a file, with its xacro expanded."""
    text = read_text(path, bounds.URDF_BYTES, ModelError)
    # The text is decoded by now, so the declaration goes. Line numbers stay.
    text = re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", text)
    try:
        root = ElementTree.fromstring(text)
        if path.suffix == ".xacro" or "<xacro:" in text:
            root = ElementTree.fromstring(_expand(path, text, arguments))
        elif arguments:
            raise ModelError(f"{path}: xacro_args are given, but this file is not xacro.")
    except ElementTree.ParseError as cause:
        raise ModelError(f"{path}: broken XML: {cause}.") from None
    for element in root.iter():  # a default namespace would hide every tag
        if root.tag.startswith("{") and element is not root:
            element.tag = element.tag.removeprefix(root.tag.rpartition("}")[0] + "}")
    root.tag = root.tag.rpartition("}")[2]
    return root


def _expand(path: Path, text: str, arguments: dict[str, str]) -> str:
    import xacro

    with _XACRO_LOCK:
        try:
            xacro.init_stacks(str(path))
            del xacro.all_includes[:]
            document = xacro.parse(text)
            xacro.process_doc(document, mappings=dict(arguments))
        except Exception as cause:  # xacro evaluates Python, so any exception can come out
            reason = " ".join(str(cause).split()) or type(cause).__name__
            raise ModelError(f"{path}: broken xacro: {reason}") from None
        included = [read_text(Path(p), bounds.URDF_BYTES, ModelError) for p in xacro.all_includes]
    used = sorted(set(re.findall(r"\$\(\s*arg\s+([^\s)]+)", "\n".join([text, *included]))))
    for name in arguments:
        if name not in used:
            raise ModelError(f"{path}: it uses no xacro argument '{name}'. {suggest(name, used)}")
    return str(document.toxml())
