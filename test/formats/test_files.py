"""Files are written whole or not at all."""

import errno
import os

import pytest

from ivp_planner.errors import InputError
from ivp_planner.formats.config.profile import read_profile
from ivp_planner.formats.text.files import replacing, user_path, write_new


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, failure):
    (path := tmp_path / "kept.csv").write_text("old")

    def write():
        with replacing(path) as file:
            file.write(b"new")
            raise failure

    with pytest.raises(InputError if isinstance(failure, OSError) else KeyboardInterrupt):
        write()
    assert ([*tmp_path.iterdir()], path.read_text()) == ([path], "old")


def test_a_link_stays_a_link_and_a_pipe_a_pipe(tmp_path):
    (link := tmp_path / "link").symlink_to("target")
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    for path in link, pipe:
        with replacing(path) as file:
            file.write(b"new")
    assert (link.is_symlink(), link.read_text()) == (True, "new")
    assert (pipe.is_fifo(), os.read(reader, 9)) == (True, b"new")
    os.close(reader)


def test_a_new_file_replaces_nothing(tmp_path):
    write_new(path := tmp_path / "robot.yaml", "first")
    with pytest.raises(InputError, match="exists already"):
        write_new(path, "second")
    assert path.read_text() == "first"


def test_a_tilde_is_the_home_folder_or_else_part_of_the_name(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert user_path("~/robot.yaml") == tmp_path / "robot.yaml"
    with pytest.raises(InputError, match=r"~old\.yaml: no such file"):
        read_profile("~old.yaml")
