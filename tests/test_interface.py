"""What was released stays, and nothing becomes public by accident."""

import importlib
import inspect
import re
from itertools import chain
from pathlib import Path

import pytest

from tests import interface


@pytest.mark.parametrize("package", interface.MODULES)
def test_every_released_name_argument_and_flag_stands(package):
    assert sorted(interface.recorded(package) - interface.current(package)) == []


@pytest.mark.parametrize("package", interface.MODULES)
def test_additions_are_recorded(package):
    added = sorted(interface.current(package) - interface.recorded(package))
    assert added == [], "if these are meant to be public, run: python -m tests.interface"


@pytest.mark.parametrize(
    "name", sorted(set(chain(*interface.MODULES.values())) - {"bosediv.toolkit"})
)
def test_the_summary_tables_list_every_public_name(name):
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
    section = page.split(f".. currentmodule:: {name}\n")[1].split("```")[0]
    module = importlib.import_module(name)
    public = [key for key in module.__all__ if not inspect.ismodule(getattr(module, key))]
    assert sorted(re.findall(r"^   (\w+)$", section, re.MULTILINE)) == sorted(public)
