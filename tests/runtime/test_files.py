import os
from pathlib import Path

import pytest

from continuation.runtime.files import Format, replacing

NOTE = Format("note", version=1)


@pytest.mark.parametrize("exists", [False, True])
def test_saving_to_a_link_writes_the_file_behind_it(tmp_path, exists):
    (tmp_path / "elsewhere").mkdir()
    real, link = tmp_path / "elsewhere" / "real", tmp_path / "link.json"
    if exists:
        real.write_text("old")
    (tmp_path / "between").symlink_to("elsewhere/real")
    link.symlink_to("between")
    with replacing(link) as scratch:
        assert (scratch.parent, scratch.suffix) == (real.resolve().parent, ".json")
        scratch.write_text("new")
    assert link.is_symlink() and real.read_text() == "new"


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    NOTE.write_json("~/note.json", {"text": "here"})
    assert NOTE.read_json(Path("~/note.json")) == NOTE.read_json(tmp_path / "note.json")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        NOTE.write_json(tmp_path / "pipe", {})
        assert "jaxmaps-note" in pipe.read()
