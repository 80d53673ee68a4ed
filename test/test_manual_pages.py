"""The manual's generated pages are current, and its links lead somewhere."""

import re
from collections import Counter
from urllib.parse import unquote

import pytest

from checks import ROOT
from tools import reference

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.md")])
SOURCES = ("pkm_dynamics", "tools", "launch", "config", "urdf", "examples")


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """Return the anchors that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    slugs = Counter(re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings)
    repeats = {f"{slug}-{i}" for slug, count in slugs.items() for i in range(1, count)}
    return {*slugs, *repeats}


def broken_links(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    for link in re.findall(r'(?:\]\(|<img [^>]*src=")([^)"\s]+)', text):
        if re.match(r"[a-z]+:", link):
            continue
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        needs_anchor = anchor and target.suffix == ".md"
        if not target.exists() or (needs_anchor and anchor not in anchors(target)):
            yield link


def test_generated_pages_are_current():
    pages = reference.pages().items()
    stale = [path.name for path, text in pages if path.read_text(encoding="utf-8") != text]
    assert not stale, "Run `make reference`, or `python -m tools.reference`, and commit the result."


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_anchors_resolve(page):
    assert not list(broken_links(page))


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# MoveIt's `limits`\n[a](#moveits-limits) [b](page.md#other) ![c](lost.png)\n"
        "[d](https://example.org) `[e](code)`\n```sh\n# other\n```\n"
    )
    assert list(broken_links(page)) == ["page.md#other", "lost.png"]


def test_pages_that_the_source_names_exist():
    files = (file for folder in SOURCES for file in ROOT.glob(f"{folder}/**/*.*"))
    texts = (file.read_bytes() for file in files if file.is_file() and file.suffix != ".pyc")
    named = {name.decode() for text in texts for name in re.findall(rb"docs/[\w/-]+\.md", text)}
    assert named
    assert not [name for name in named if not (ROOT / name).exists()]
