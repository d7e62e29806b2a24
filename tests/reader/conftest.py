import pytest

from tests.reader.made_up import read_twice


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="meter.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_twice(path, tmp_path, **options)

    return write_and_read
