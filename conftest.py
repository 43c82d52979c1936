import pytest


@pytest.fixture(autouse=True)
def _doctests_write_elsewhere(request):
    """Examples in docstrings may save files, which must not land in the checkout."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
