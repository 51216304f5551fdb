import re
import runpy
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from gait_perception.cli import COMMANDS
from gait_perception.methods import registry

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("models/*.md")])
OUTPUTS = [output for node in registry.declarations() for output in node.outputs]


def test_the_reference_matches_the_declarations():
    page = runpy.run_path(str(ROOT / "docs" / "reference.py"))["page"]()
    assert (ROOT / "docs" / "reference.md").read_text(encoding="utf-8") == page, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_commands_and_benchmarks_exist(page):
    text = page.read_text(encoding="utf-8")
    prose = re.sub(r"```.*?```", "", text, flags=re.S)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    assert set(re.findall(r"gait-perception ([a-z]+)", text)) <= set(COMMANDS)
    for name in re.findall(r"-m\s+benchmarks\s+([a-z_]+)", text):
        assert (ROOT / "benchmarks" / f"{name}.py").exists()


def test_the_examples_without_ros_run():
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/controllers.md").read_text(), re.S)
    names = {}
    exec(examples[1], names)
    assert names["left"].cycle == pytest.approx(0.99, abs=0.02) or names["left"].cycle < 0.02
    exec(examples[2], names)
    assert {1, 2} <= set(names["outputs"]["gait_phase"]["left/phase"])


def test_the_viewers_name_topics_that_exist():
    rviz = yaml.safe_load((ROOT / "config" / "gait_perception.rviz").read_text())
    shown = {display["Topic"]["Value"] for display in rviz["Visualization Manager"]["Displays"]}
    assert shown == {f"/{output.topic}" for output in OUTPUTS if not output.fields}
    curves = ElementTree.parse(ROOT / "config" / "plotjuggler.xml").findall(".//curve")
    series = {f"/{o.topic}/{field}/position" for o in OUTPUTS for field in o.fields}
    assert curves
    assert {curve.get("name") for curve in curves} <= series
