"""The examples in the manual run, and print what the manual shows."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from sysid_core.cli import main

DOCS = Path(__file__).resolve().parents[1] / "docs"


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Runs a page's blocks in order. A text block must be part of what the block before it printed."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(DOCS / "examples", tmp_path, dirs_exist_ok=True)

    def follow(page):
        names, printed = {}, ""
        blocks = re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.M | re.S)
        for language, block in blocks:
            if language == "text":
                assert [line for line in block.splitlines() if line not in printed] == []
            elif language == "python":
                exec(block, names)
            else:
                for program, *words in map(shlex.split, block.splitlines()):
                    monkeypatch.setattr("sys.argv", words)
                    if program == "python":
                        names["script"] = runpy.run_path(words[0], run_name="__main__")
                    else:
                        assert (program, main(words)) == ("sysid", 0)
            printed = capsys.readouterr().out
        return names

    return follow


@pytest.mark.slow
def test_the_tutorial_recovers_the_house_and_the_oven(follow):
    names = follow("tutorial.md")
    assert names["house"].derived["heat_loss"] == pytest.approx(0.2, abs=0.003)
    estimates = names["sysid"].Project.load("house.sysid").result.to_pandas()
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)`.*?\| (\S+) \| (\S+) to (\S+) \| (\S+) \|$", text, re.M)
    assert len(rows) == 5
    for name, *shown, truth in rows:
        found = estimates.loc[name, ["value", "low", "high"]].tolist()
        assert found == pytest.approx([float(number) for number in shown], rel=0.006)
        assert found[1] < float(truth) < found[2]
    oven = names["oven"]
    assert oven.modes()["time_constant"].tolist() == pytest.approx([240, 40], rel=0.03)
    assert oven.to_control().dcgain() == pytest.approx(1.8, rel=0.01)
    assert names["script"]["result"].values == oven.values
    assert Path("oven.html").stat().st_size > 10_000


def test_the_readme_example(monkeypatch):
    monkeypatch.chdir(DOCS.parent)
    (block,) = re.findall(
        r"^```python\n(.*?)^```", Path("README.md").read_text(encoding="utf-8"), re.M | re.S
    )
    names = {}
    exec(block, names)
    assert names["result"].derived["heat_loss"] == pytest.approx(0.2, abs=0.003)


def test_the_python_page(follow):
    names = follow("python.md")
    assert names["result"].parameters == pytest.approx({"a1": -0.9, "a2": -0.3, "gain": 1.0}, abs=0.03)
    assert names["suggestion"].network == names["network"]


def test_the_command_line_page(follow):
    follow("command-line.md")
    assert Path("signals.csv").read_text().startswith("T10,T20,T30,T40\n")


@pytest.mark.slow
def test_the_notebook_page(follow):
    names = follow("notebooks.md")
    assert names["project"].network == names["house"]
    assert len(names["project"].data.prepare().estimation[0]) == len(names["data"])
