import errno
import os
import signal
import sys
import tempfile
import threading
import time
import warnings
from contextlib import suppress

import pytest

from gisrisk.physics import cores
from gisrisk.physics.cores import can_fork, in_processes, meanwhile
from gisrisk.risk.grid import TileStore

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def nothing_is_left_behind(two_cores, monkeypatch, tmp_path):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield
    assert not list(folder.iterdir())


def once_helped(flag, in_helper):
    """Work that squares a number. The parent does none until a helper has begun some."""
    parent = os.getpid()

    def work(number):
        if os.getpid() != parent:
            flag.touch()
            in_helper(number)
        for _ in range(3000):
            if flag.exists():
                return number**2, os.getpid()
            time.sleep(0.01)
        raise TimeoutError

    return work


def test_answers_come_in_order_and_some_from_a_helper(tmp_path):
    work = once_helped(tmp_path / "begun", lambda _: None)
    squares, processes = zip(*in_processes(work, range(30)), strict=True)
    assert squares == tuple(number * number for number in range(30))
    assert set(processes) - {os.getpid()}


@pytest.mark.parametrize(
    "mishap", [lambda _: os.kill(os.getpid(), signal.SIGKILL), lambda _: 1 / 0]
)
def test_the_parent_does_what_a_helper_fails_at(tmp_path, mishap):
    answers = list(in_processes(once_helped(tmp_path / "begun", mishap), range(6)))
    assert answers == [(number * number, os.getpid()) for number in range(6)]


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(in_processes(lambda number: 1 / number, [3, 2, 1, 0, 4]))
    with pytest.raises(ZeroDivisionError), meanwhile(lambda: 1 / 0) as answer:
        answer()


def test_a_helpers_warning_reaches_the_caller_and_its_printing_does_not(capfd):
    def work():
        print("unheard", flush=True)
        warnings.warn("a glyph is missing", stacklevel=1)
        return os.getpid()

    with pytest.warns(UserWarning, match="glyph"), meanwhile(work) as answer:
        assert answer() != os.getpid()
    assert capfd.readouterr().out == ""


def test_ctrl_c_within_a_fork_is_not_lost(monkeypatch):
    fork, children = os.fork, []

    def interrupted():
        children.append(fork())
        with suppress(KeyboardInterrupt):  # As Python's own callbacks round a fork do.
            signal.raise_signal(signal.SIGINT)
        return children[0]

    monkeypatch.setattr(os, "fork", interrupted)
    with pytest.raises(KeyboardInterrupt):
        list(in_processes(time.sleep, [60, 60]))
    with pytest.raises(ProcessLookupError):
        os.kill(children[0], 0)


def test_ctrl_c_lets_a_thread_finish_its_files(tmp_path):
    def write():
        time.sleep(0.1)
        (tmp_path / "last").touch()

    with pytest.raises(KeyboardInterrupt), meanwhile(write, is_long=False):
        raise KeyboardInterrupt
    assert (tmp_path / "last").exists()


def test_a_lock_that_is_refused_stops_nothing(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EDEADLK, "deadlock avoided")

    list(in_processes(abs, [1, 2]))
    monkeypatch.setattr("fcntl.lockf", refuse)
    assert cores.one_process_at_a_time("kernel")(abs)(-3) == 3


def test_a_heavy_process_does_nothing_meanwhile(monkeypatch):
    monkeypatch.setattr(cores, "_HEAVY_KB", 1)
    cores.release_memory()
    with meanwhile(threading.current_thread) as answer:
        assert answer() is threading.current_thread()


def test_with_no_room_for_temporary_files_the_work_is_still_done(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert list(in_processes(abs, [-1, -2, -3])) == [1, 2, 3]
    with meanwhile(lambda: 4) as answer:
        assert answer() == 4


def test_nothing_is_forked_beside_another_thread_or_within_a_share():
    assert can_fork()
    assert list(in_processes(lambda _: can_fork(), range(4))) == [False] * 4
    done = threading.Event()
    (other := threading.Thread(target=done.wait)).start()
    try:
        assert set(in_processes(lambda _: os.getpid(), range(4))) == {os.getpid()}
    finally:
        done.set()
        other.join()


def test_two_processes_read_one_store_at_once():
    store = TileStore()
    for key in range(60):
        store.put(key, bytes([key]) * 100_000)

    def read_all(_):
        return all(store.get(key % 60) == bytes([key % 60]) * 100_000 for key in range(3000))

    assert list(in_processes(read_all, range(2))) == [True, True]
