import pytest

import bosediv as bd


@pytest.fixture
def read(tmp_path):
    def read(content, name="X.txt", key="", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return bd.load(f"{tmp_path / name}{key}", **options)

    return read
