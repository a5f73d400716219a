"""One writer at a time in a folder."""

import errno
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest

from fdsc_gym import InputError
from fdsc_gym.common.locks import sole_writer

# Its children live until their standard input closes.
HOLDER = """
import os, subprocess, sys
from fdsc_gym.common.locks import sole_writer
with sole_writer(sys.argv[1]):
    subprocess.Popen([sys.executable, "-S", "-c", "import os; os.read(0, 1)"], close_fds=False)
    if not hasattr(os, "fork") or not os.fork():
        print("held", flush=True)
    os.read(0, 1)
    os._exit(0)
"""


def enter(folder):
    with sole_writer(folder):
        return folder.is_dir()


def test_another_thread_is_refused_but_the_holder_may_nest(tmp_path):
    with ThreadPoolExecutor(1) as other:
        with sole_writer(tmp_path):
            assert enter(tmp_path / ".." / tmp_path.name)
            for _ in range(2):  # A refusal does not free the folder.
                with pytest.raises(InputError, match="Another run is writing"):
                    other.submit(enter, tmp_path).result()
        assert other.submit(enter, tmp_path).result()


def test_the_lock_dies_with_its_process_though_children_live_on(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"held"
        with pytest.raises(InputError, match="Another run is writing"):
            enter(tmp_path)
        holder.kill()
        holder.wait()
        assert enter(tmp_path)
    assert not list(tmp_path.iterdir())


def test_only_what_was_written_is_left(tmp_path):
    with pytest.raises(KeyError), sole_writer(tmp_path / "new" / "run"):
        raise KeyError
    assert not list(tmp_path.iterdir())
    with sole_writer(tmp_path / "run"):
        (tmp_path / "run" / "result").touch()
    assert [path.name for path in (tmp_path / "run").iterdir()] == ["result"]


@pytest.mark.parametrize("name", ["file", "file/run"])
def test_a_file_is_no_folder(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        enter(tmp_path / name)


def test_a_file_system_without_locks_costs_a_warning(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock, "FileLock", refuse)
    with pytest.warns(UserWarning, match="Cannot lock"):
        assert enter(tmp_path)
