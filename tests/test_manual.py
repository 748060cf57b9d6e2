"""The manual's links lead somewhere, and so do the project's mentions of its pages."""

import re

import pytest
from helpers import ROOT, written

README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.S | re.M)


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each link to a file of the project: as it is written, its file, and its anchor."""
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield link, (page.parent / path if path else page).resolve(), anchor


def broken_links(page):
    return [
        link
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_anchors_resolve(page):
    assert broken_links(page) == []


def test_a_missing_page_and_a_missing_heading_are_noticed(tmp_path):
    text = "# `One`, two\n[a](#one-two) [b](#three) [c](gone.md) [d](page.md#one-two)\n"
    assert broken_links(written(tmp_path / "page.md", text)) == ["#three", "gone.md"]


def test_the_readme_links_to_every_page():
    assert {page.resolve() for page in PAGES} - {target for _, target, _ in links(README)} == set()


def test_pages_that_the_code_names_exist():
    named = {
        path
        for folder in ("asrstar", "benchmarks", "cli", "configs", "tests")
        for pattern in ("*.py", "*.toml")
        for source in (ROOT / folder).rglob(pattern)
        for path in re.findall(r"\bdocs/[\w/-]+\.\w+", source.read_text("utf-8"))
    }
    assert named
    assert [path for path in named if not (ROOT / path).exists()] == []
