"""Every Python example in the README and the manual runs, and every link leads somewhere."""

import re
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def numbers(text):
    return [float(each) for each in re.findall(r"(?<![\w.])-?\d+\.?\d*", text)]


WITH_EXAMPLES = [
    pytest.param(page, id=page.name, marks=[pytest.mark.spark] if page.name == "spark.md" else [])
    for page in PAGES
    if "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_the_examples_run_and_print_what_is_shown(page, request, tmp_path, monkeypatch, capsys):
    if request.node.get_closest_marker("spark"):
        request.getfixturevalue("spark")  # the session that the page's getOrCreate() finds
        capsys.readouterr()
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    scope = {}
    for code, shown in re.findall(
        r"(?s)```python\n(.*?)```(?:\s*```text\n(.*?)```)?", page.read_text("utf-8")
    ):
        exec(compile(code, page.name, "exec"), scope)
        assert numbers(capsys.readouterr().out) == pytest.approx(
            numbers(shown), abs=0.03
        )  # seeded digits may drift
    pyplot.close("all")


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^):]*)\)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
            assert not anchor or f"# {anchor}".replace("-", " ") in (page.parent / target).read_text(
                "utf-8"
            ).lower().replace("-", " ")
