"""The answers shown beside SciPy's and R's are the ones that the calls give."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

PAGE = Path(__file__).parent.parent / "docs" / "other-tools.md"


def blocks(language):
    """Each example's code, and the output shown for it."""
    return re.findall(rf"(?s)```{language}\n(.*?)```(?:\s*```text\n(.*?)```)?", PAGE.read_text("utf-8"))


def numbers(text):
    return [float(each) for each in re.findall(r"\d+\.\d+", text)]


def rscript(code):
    return subprocess.run(["Rscript", "-"], input=code, text=True, capture_output=True, check=True).stdout


def test_the_exact_p_values_are_as_shown_to_the_last_digit(capsys):
    scope = {}
    for code, shown in blocks("python"):
        if "_test(" in code or not shown:
            exec(code, scope)
            assert capsys.readouterr().out == shown


def test_the_r_examples_print_what_is_shown():
    has_packages = 'cat(all(c("boot", "coin") %in% .packages(all.available = TRUE)))'
    if not shutil.which("Rscript") or rscript(has_packages) != "TRUE":
        pytest.skip("needs R with boot and coin")
    code, shown = map("".join, zip(*blocks("r")))
    assert numbers(rscript(code)) == pytest.approx(numbers(shown), rel=0.05)  # some are sampled
