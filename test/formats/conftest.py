import pytest

from pkm_dynamics.formats.models import read_model


@pytest.fixture
def read(tmp_path):
    """Return a function that reads a model from its text."""

    def read(text, name="robot.urdf", **arguments):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_model(tmp_path / name, arguments)

    return read
