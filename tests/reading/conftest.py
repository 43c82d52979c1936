import pytest

import jaxmaps as jm


@pytest.fixture
def read(tmp_path):
    def read_content(content, reader=jm.read_series, **options):
        path = tmp_path / "counts.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(path, **options)

    return read_content
