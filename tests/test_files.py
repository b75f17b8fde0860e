"""Writing never destroys what it should not, and a slip in a path is a clear refusal."""

import os

import pytest

from fitpop.errors import InputError
from fitpop.files import write_file

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links and /dev/fd")


def test_an_open_stream_is_added_to(tmp_path):
    (log := tmp_path / "log").write_text("earlier\n")
    with log.open("a") as stream:
        (link := tmp_path / "stdout").symlink_to(f"/dev/fd/{stream.fileno()}")
        write_file(link, "result\n")
        stream.write("later\n")
    assert log.read_text() == "earlier\nresult\nlater\n"


def test_a_read_only_file_is_kept(tmp_path):
    (path := tmp_path / "kept.csv").write_text("old")
    path.chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        write_file(path, "new")
    assert path.read_text() == "old"


def test_a_link_is_written_through(tmp_path):
    (link := tmp_path / "link").symlink_to(tmp_path / "real")
    write_file(link, "new")
    assert link.is_symlink()
    assert (tmp_path / "real").read_text() == "new"


@pytest.mark.parametrize("path", ["~results/a.csv", "loop", "loop/a.csv", "x" * 300, "a\0b", 3])
def test_a_path_that_leads_nowhere_is_refused(tmp_path, monkeypatch, path):
    monkeypatch.chdir(tmp_path)
    os.symlink("loop", "loop")
    with pytest.raises(InputError):
        write_file(path, "new")
    assert os.listdir() == ["loop"]
