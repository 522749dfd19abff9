"""How work is spread over the cores: on threads, or where that is safe in forked processes.

Kernels release Python's lock, but the code between them does not, so two threads do at most 1.4
times the work of one. Forked processes share no lock, and start with all that their parent has.
"""

from __future__ import annotations

import ctypes
import gc
import io
import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import warnings
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Item = TypeVar("Item")
Answer = TypeVar("Answer")
# Gives `work(task)` for each task, in order.
Runner = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]

# Each has its own working memory, of up to some hundred MB.
_MOST_PROCESSES = 8
_NO_FOLDER = Path(os.devnull)  # in which nothing can be claimed, so that the parent does all
_HEAVY_KB = 1_000_000
_PATIENCE_S = 10
_PR_SET_PDEATHSIG = 1
# Their threads hold only the console's locks, and a helper prints nothing.
_OF_PROGRESS_BARS = "rich.", "tqdm."
_locks: int | None = None  # a file whose bytes forked processes lock
_warned: dict = {}  # so that a warning is shown once, as it is from one process
_sharing = False  # whether this process is at work on a share, which is not shared out again


def core_count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS where that is set."""
    return 1 if _sharing else int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def can_fork() -> bool:
    """A fork copies the locks that other threads hold. macOS's own libraries start such threads."""
    others = (each for each in threading.enumerate() if each is not threading.current_thread())
    is_alone = all(type(each).__module__.startswith(_OF_PROGRESS_BARS) for each in others)
    return sys.platform == "linux" and is_alone and core_count() > 1


def is_heavy() -> bool:
    """Whether this process has ever been so large that it must be sparing with helpers."""
    with suppress(OSError, IndexError):
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) > _HEAVY_KB
    return False


def release_memory() -> None:
    """Where it `is_heavy`, free young cycles, and have glibc give back what it would keep."""
    if is_heavy():
        gc.collect(1)
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


@contextmanager
def old_objects_set_aside() -> Iterator[None]:
    """Within the block, a search for cycles passes over all that was there before it."""
    were_none = not gc.get_freeze_count()
    if were_none:
        gc.freeze()
    try:
        yield
    finally:
        if were_none:
            gc.unfreeze()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and a polite kill until the block is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    stops = signal.SIGINT, signal.SIGTERM
    handlers = [signal.signal(each, lambda number, _: held.append(number)) for each in stops]
    try:
        yield
    finally:
        for each, handler in zip(stops, handlers, strict=True):
            signal.signal(each, handler)
        if held:
            signal.raise_signal(held[0])


@contextmanager
def one_process_at_a_time(name: str) -> Iterator[None]:
    """Wait while a process that was forked here is in a block of this name."""
    if _locks is None or sys.platform != "linux":
        yield
        return
    import fcntl

    # It only saves time, and Linux sees a deadlock that is none where a process has threads.
    with suppress(OSError):
        fcntl.lockf(_locks, fcntl.LOCK_EX, 1, zlib.crc32(name.encode()))
    try:
        yield
    finally:
        with suppress(OSError):
            fcntl.lockf(_locks, fcntl.LOCK_UN, 1, zlib.crc32(name.encode()))


def in_threads(work: Callable[[Item], Answer], items: Sequence[Item]) -> Iterator[Answer]:
    """Map over threads, giving the answers in order.

    Unlike numba's own pool, these are safe after a fork and when the caller has threads too.
    """
    if len(items) < 2 or core_count() < 2:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(core_count())
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)


def in_turn(work: Callable[[Item], Answer], items: Sequence[Item]) -> Iterator[Answer]:
    """Map on one core, and give back the memory that each item took before the next."""
    for item in items:
        release_memory()
        yield work(item)


def in_processes(
    work: Callable[[Item], Answer],
    items: Sequence[Item],
    is_long: bool = True,
    otherwise: Runner = in_threads,
) -> Iterator[Answer]:
    """As `in_threads`, if the answers can be pickled. What it changes in memory may be lost.

    It runs `otherwise` where no process can be forked, or unless it `is_long`: a second or more.
    """
    if len(items) < 2 or not (is_long and can_fork()):
        yield from otherwise(work, items)
        return
    release_memory()
    own: dict[int, Answer] = {}
    with _Helpers(work, items, min(core_count(), len(items), _MOST_PROCESSES) - 1) as helpers:
        claims = helpers.claims()
        for number in range(len(items)):
            while not (number in own or helpers.has_answered(number)):
                if (claimed := next(claims, None)) is None:
                    break
                own[claimed] = _as_a_share(work, items[claimed])
            yield own.pop(number) if number in own else helpers.answer(number)


@contextmanager
def meanwhile(work: Callable[[], Answer], is_long: bool = True) -> Iterator[Callable[[], Answer]]:
    """Do this on another core while the block runs. Calling what is yielded waits for it.

    Work that `is_long` is done as by `in_processes`. A process that `is_heavy` does it when called.
    """
    if is_long and can_fork() and not is_heavy():
        with _Helpers(lambda job: job(), [work], 1) as helpers:
            yield cache(lambda: helpers.answer(0))
        return
    if core_count() < 2 or is_heavy():

        @cache
        def when_called() -> Answer:
            release_memory()
            return work()

        yield when_called
        return
    answer = Future[Answer]()

    def run() -> None:
        try:
            answer.set_result(work())
        except BaseException as error:  # noqa: BLE001
            answer.set_exception(error)

    # A daemon, so that Ctrl-C need not wait long. It does wait a little, as files may be written.
    (thread := threading.Thread(target=run, daemon=True)).start()
    try:
        yield answer.result
    except Exception:
        thread.join()
        raise
    finally:
        thread.join(_PATIENCE_S)


def share_out(work: Callable[[Item], object], items: Sequence[Item]) -> None:
    """Spread work of a few milliseconds over threads, the caller's included. It gives no answer."""
    waiting = deque(items)

    def take_turns() -> None:
        while True:
            try:
                item = waiting.popleft()
            except IndexError:
                return
            work(item)

    others = min(core_count(), len(items)) - 1
    with ThreadPoolExecutor(max(others, 1)) as pool:
        helping = [pool.submit(take_turns) for _ in range(others)]
        take_turns()
        for each in helping:
            each.result()


def _as_a_share(work: Callable[[Item], Answer], item: Item) -> Answer:
    global _sharing
    _sharing, before = True, _sharing
    try:
        return work(item)
    finally:
        _sharing = before


class _Helpers:
    """Forked processes that claim items, and leave each answer in a file.

    Unlike a pool of `multiprocessing`, they let the parent work too, and keep what it works out.
    An item that a helper fails at, for any reason, is done by the parent, which meets any error.
    """

    def __init__(self, work: Callable[[Any], Any], items: Sequence[Any], count: int) -> None:
        self._work, self._items, self._count = work, items, count
        self._children, self._folder = list[int](), _NO_FOLDER

    def __enter__(self) -> _Helpers:
        global _locks
        try:
            # Python drops a Ctrl-C that comes within a fork. Helpers hold theirs for good.
            with uninterrupted(), suppress(OSError):
                self._folder = Path(tempfile.mkdtemp(prefix="gisrisk-"))
                if _locks is None:
                    _locks = os.open(self._folder / "locks", os.O_RDWR | os.O_CREAT)
                for _ in range(self._count):
                    if child := os.fork():
                        self._children.append(child)
                    else:
                        self._help()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
        self._wait()
        if self._folder != _NO_FOLDER:
            shutil.rmtree(self._folder, ignore_errors=True)

    def claims(self) -> Iterator[int]:
        """The numbers of the items that no other process has begun."""
        for number in range(len(self._items)):
            with suppress(OSError):
                (self._folder / f"{number}.part").touch(exist_ok=False)
                yield number

    def has_answered(self, number: int) -> bool:
        return (self._folder / str(number)).exists()

    def answer(self, number: int) -> Any:
        if not self.has_answered(number):
            self._wait()
        if not self.has_answered(number):
            return self._work(self._items[number])
        content = (path := self._folder / str(number)).read_bytes()
        path.unlink()
        answer, warned = pickle.loads(content)
        for message, category, file, line in warned:
            warnings.warn_explicit(message, category, file, line, registry=_warned)
        return answer

    def _wait(self) -> None:
        while self._children:
            with suppress(ChildProcessError):
                os.waitpid(self._children[-1], 0)
            self._children.pop()

    def _help(self) -> None:
        try:
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
            sys.stdout = sys.stderr = io.StringIO()
            for number in self.claims():
                with warnings.catch_warnings(record=True) as caught:
                    answer = _as_a_share(self._work, self._items[number])
                warned = [(str(w.message), w.category, w.filename, w.lineno) for w in caught]
                with (draft := self._folder / f"{number}.draft").open("wb") as file:
                    pickle.dump((answer, warned), file, pickle.HIGHEST_PROTOCOL)
                draft.rename(self._folder / str(number))
        finally:
            os._exit(0)
