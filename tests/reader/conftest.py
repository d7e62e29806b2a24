import pytest

from smgym.reader import read_meter


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="meter.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_meter(path, **options)

    return write_and_read
