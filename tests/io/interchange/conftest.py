import pytest

from ifejax.io.interchange.reader import read_material


@pytest.fixture
def read(tmp_path):
    """Reads a material from a file's text or bytes."""

    def of(content, material=None, name="optics.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_material(tmp_path / name, material)

    return of
