import errno
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from mlmray import InputError
from mlmray._plot import save


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_the_extension_gives_the_format(tmp_path, name, start):
    (tmp_path / name).write_text("old")
    save(Figure(), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("notes.txt", r"\.png, \.svg or \.pdf"),
        ("bare", r"\.png, \.svg or \.pdf"),
        ("missing/a.png", "no folder"),
        ("notes.txt/a.png", "no folder"),
        ("folder.png", "cannot write"),
    ],
)
def test_a_bad_place_changes_nothing(tmp_path, name, message):
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "folder.png").mkdir()
    with pytest.raises(InputError, match=message):
        save(Figure(), tmp_path / name)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["folder.png", "notes.txt"]
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_full_disk_keeps_the_old_picture(tmp_path, monkeypatch):
    def half_write(path, data):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "a.png").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", half_write)
    with pytest.raises(InputError, match="No space left"):
        save(Figure(), tmp_path / "a.png")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.png": "old"}
