"""Every public function, class and method has a complete docstring in NumPy's style."""

import importlib
import inspect

import pytest
from numpydoc.validate import validate

from .interface import MODULES

SUMMARY = {"GL08", "SS01"}
SECTIONS = SUMMARY | {"GL06", "GL07"}
CALL = SECTIONS | {"PR01", "PR02", "PR03", "PR04", "PR07", "PR10", "RT01", "RT03"}
FUNCTION = CALL | {"SA01", "EX01"}


def _members(name, cls):
    """The public methods and properties, without those of other libraries' base classes."""
    foreign = [base for base in cls.__mro__ if base.__module__.split(".")[0] not in MODULES]
    for key in dir(cls):
        if not key.startswith("_") and not any(hasattr(base, key) for base in foreign):
            if inspect.isfunction(member := getattr(cls, key)) or inspect.ismethod(member):
                yield f"{name}.{key}", CALL
            elif isinstance(member, property):
                yield f"{name}.{key}", SUMMARY


def _public_names():
    for path in (path for paths in MODULES.values() for path in paths):
        module = importlib.import_module(path)
        for key in module.__all__:
            name, value = f"{path}.{key}", getattr(module, key)
            if inspect.isclass(value):
                # Users receive results and do not construct them, so those list Attributes.
                text = inspect.getdoc(value) or ""
                is_result = "\nAttributes\n" in text and "\nParameters\n" not in text
                yield name, CALL if "__init__" in vars(value) and not is_result else SECTIONS
                yield from _members(name, value)
            elif callable(value):
                yield name, CALL if path == "bosediv.toolkit" else FUNCTION


CHECKS = dict(_public_names())


@pytest.mark.parametrize("name", CHECKS)
def test_docstring_is_complete(name):
    assert [error for error in validate(name)["errors"] if error[0] in CHECKS[name]] == []
