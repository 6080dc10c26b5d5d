from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest

import bosediv as bd
from bosediv._core.accuracy import collected_caveats, warn
from bosediv._core.substitution import substituted


def test_caveats_are_collected_in_one_thread_only():
    with collected_caveats() as caveats, ThreadPoolExecutor(1) as pool:
        warn("mine")
        with pytest.warns(bd.AccuracyWarning, match="theirs"):
            pool.submit(warn, "theirs").result()
    assert caveats == ["mine"]
    with pytest.warns(bd.AccuracyWarning, match="later"):
        warn("later")


def test_a_substitute_takes_the_calls_of_one_thread_only():
    with substituted(proof := Mock()), ThreadPoolExecutor(1) as pool:
        assert bd.relative_entropy(1, 2) is proof.return_value
        assert bd.scalar_relative_entropy(1, 2) is proof.return_value
        assert bd.entropy(1) is proof.return_value
        assert bd.channels.attenuator(0.5)(1) is proof.return_value
        assert pool.submit(bd.relative_entropy, 1, 1).result() == 0
    assert bd.relative_entropy(1, 1) == 0
