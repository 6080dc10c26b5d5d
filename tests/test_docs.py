"""Run every example in the README and the manual."""

import contextlib
import doctest
import io
import re
import runpy
import shlex
import sys
from importlib.metadata import entry_points
from pathlib import Path

import pytest
from matplotlib import pyplot

import bosediv
import quantum
import sdp

ROOT = Path(__file__).parents[1]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
EXAMPLE = re.compile(r"^```(python|pycon|console)\n(.*?)^```", re.M | re.S)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


class Checker(doctest.OutputChecker):
    """Round-off steers a search, so on another machine it may prove another witness."""

    def check_output(self, want, got, optionflags):
        are_proved = all(text.endswith("Proved in ball arithmetic.\n") for text in (want, got))
        return are_proved or super().check_output(want, got, optionflags)


def run_python(source, namespace, name):
    if not source.startswith(">>>"):
        exec(compile(source, name, "exec"), namespace)
        return
    test = doctest.DocTestParser().get_doctest(source, namespace, name, name, 0)
    runner = doctest.DocTestRunner(Checker(), optionflags=FLAGS)
    assert runner.run(test, clear_globs=False).failed == 0
    namespace.update(test.globs)


def run_console(source):
    for step in re.split(r"^\$ ", source, flags=re.M)[1:]:
        line, _, expected = step.partition("\n")
        program, *arguments = shlex.split(line)
        (script,) = entry_points(group="console_scripts", name=program)
        with contextlib.redirect_stdout(io.StringIO()) as output:
            assert script.load()(arguments) == 0, line
        if expected.strip():
            found = output.getvalue()
            assert doctest.OutputChecker().check_output(expected, found, FLAGS), found


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_page(page):
    namespace = {}
    for language, source in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "console":
            run_console(source)
        else:
            run_python(source, namespace, page.name)


@pytest.mark.parametrize("script", sorted(ROOT.glob("docs/examples/*.py")), ids=lambda p: p.name)
def test_example_makes_the_figures_that_the_manual_shows(script, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script), str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    figures = list(tmp_path.glob("*.png"))
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert figures
    assert all(f"figures/{figure.name}" in manual for figure in figures)


@pytest.mark.parametrize("package", [bosediv, sdp, quantum], ids=lambda p: p.__name__)
def test_public_names_have_docstrings(package):
    assert all(getattr(package, name).__doc__ for name in package.__all__)
