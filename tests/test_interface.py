"""What was released stays, and nothing becomes public by accident."""

import pytest

from tests import interface


@pytest.mark.parametrize("package", interface.MODULES)
def test_every_released_name_argument_and_flag_stands(package):
    assert sorted(interface.recorded(package) - interface.current(package)) == []


@pytest.mark.parametrize("package", interface.MODULES)
def test_additions_are_recorded(package):
    added = sorted(interface.current(package) - interface.recorded(package))
    assert added == [], "if these are meant to be public, run: python -m tests.interface"
