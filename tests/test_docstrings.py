"""Each public function describes its arguments and has an example that runs, and the site lists every page."""

import doctest
import inspect
import re
from itertools import islice
from pathlib import Path

import pytest
from matplotlib import pyplot

import df_resample
from df_resample.methods import precompile

ROOT = Path(__file__).parent.parent
MODULES = [df_resample, df_resample.sas, df_resample.plot, df_resample.datasets]
FUNCTIONS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}
SEEDED_DRIFT = 0.035  # seeded digits may change between releases


def words(text):
    return [float(word) if re.fullmatch(r"-?\d+\.\d+", word) else word for word in text.split()]


class Checker(doctest.OutputChecker):
    """Words and whole numbers must be as shown. So must decimals, unless the example samples."""

    def __init__(self, drift):
        self.drift = drift

    def check_output(self, want, got, optionflags):
        return words(got) == pytest.approx(words(want), abs=self.drift)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_runs_and_prints_what_is_shown(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    every_call = precompile._calls
    monkeypatch.setattr(precompile, "_calls", lambda: islice(every_call(), 1))  # all would take minutes
    text = inspect.getdoc(FUNCTIONS[name])
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    source = "".join(line.source for line in example.examples)
    assert text.count("\nExample:\n") == 1
    assert f".{FUNCTIONS[name].__name__}(" in source

    is_sampled = "seed=" in source or "datasets" in source
    report = []
    runner = doctest.DocTestRunner(Checker(SEEDED_DRIFT if is_sampled else 0), verbose=False)
    failed = runner.run(example, out=report.append).failed
    pyplot.close("all")
    assert not failed, "".join(report)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_last_section_describes_each_argument_once(name):
    _, _, arguments = inspect.getdoc(FUNCTIONS[name]).partition("\nArgs:\n")
    assert not re.search(r"(?m)^\S", arguments)  # `documented` appends to the docstring's end
    described = re.findall(r"(?m)^    (\w+): ", arguments)
    assert sorted(described) == sorted(inspect.signature(FUNCTIONS[name]).parameters)


def test_the_navigation_lists_every_page_once():
    listed = re.findall(r"(?m)^ +- (?:.*: )?(\S+\.(?:md|ipynb))$", (ROOT / "mkdocs.yml").read_text("utf-8"))
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("notebooks/*.ipynb")]
    assert sorted(listed) == sorted(page.relative_to(ROOT).as_posix() for page in pages)
