"""The manual's links resolve, and its reference tables agree with the code."""

import re
from ast import literal_eval
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

import pytest

import sysid_core
from sysid_core import limits
from sysid_core.engine.settings import PRESETS

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def rows(page):
    lines = prose(DOCS / page).splitlines()
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines if line.startswith("|")]


def resolves(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    if not (anchor and target.is_file()):
        return target.exists()
    headings = re.findall(r"^#+ (.*)", prose(target), re.M)
    return anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_link_resolves():
    found = [
        (page, link)
        for page in [ROOT / "README.md", *DOCS.glob("*.md")]
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    ]
    assert len(found) > 20
    assert [f"{page.name}: {link}" for page, link in found if not resolves(page, link)] == []


@pytest.mark.parametrize("link", ["absent.md", "#absent", "limits.md#absent", "absent.md#files"])
def test_a_broken_link_is_noticed(link):
    assert not resolves(DOCS / "python.md", link)


def test_the_architecture_page_names_files_that_exist():
    paths = re.findall(r"`(\w[\w/]*(?:\.py|/))`", prose(DOCS / "architecture.md"))
    assert len(paths) > 20
    folders = ROOT, ROOT / "sysid_core", ROOT / "sysid_core" / "engine"
    assert [path for path in paths if not any((folder / path).exists() for folder in folders)] == []


def test_every_limit_is_stated_with_its_value():
    stated = {
        row[-1]: int(row[1].replace(",", "").replace(" MB", "000000"))
        for row in rows("limits.md")
        if row[1][0].isdigit()
    }
    actual = {name: value for name, value in vars(limits).items() if name.isupper() and name != "MEGABYTE"}
    for module, _, name in (name.rpartition(".") for name in stated if "." in name):
        actual[f"{module}.{name}"] = getattr(import_module(f"sysid_core.dashboard.{module}"), name)
    assert stated == actual


def test_the_public_names_are_those_of_the_manual():
    index = prose(DOCS / "python.md").split("| For | Names |")[1].split("\n\n")[0]
    assert sorted(re.findall(r"`(\w+)`", index)) == sysid_core.__all__
    assert [name for name in dir(sysid_core) if not name.startswith("__")] == sysid_core.__all__
    assert [name for name in sysid_core.__all__ if not getattr(sysid_core, name).__doc__] == []
    assert not hasattr(sysid_core, "absent")


@pytest.mark.parametrize(("preset", "column"), [("default", 1), ("textbook", 2)])
def test_the_presets_are_those_of_the_manual(preset, column):
    actual = asdict(PRESETS[preset])
    stated = {row[0]: literal_eval(row[column]) for row in rows("python.md") if row[0] in actual}
    assert stated == actual
