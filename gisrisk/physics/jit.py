"""How kernels are typed, compiled and cached."""

from __future__ import annotations

import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core import event
from numpy.typing import ArrayLike, NDArray

from gisrisk.physics.cores import one_process_at_a_time

Answer = TypeVar("Answer")
Function = TypeVar("Function", bound=Callable[..., Any])
Row = TypeVar("Row", bound=tuple, covariant=True)

# A kernel's arrays have one dimension, unless its docstring gives a shape.
Float32s = NDArray[np.float32]
Float64s = NDArray[np.float64]
Int64s = NDArray[np.int64]
Bools = NDArray[np.bool_]

# No reordered sums, and no estimated roots: those differ between processors, and are no faster.
_FAST_MATH = {"nsz", "contract"}
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}
# No kernel is passed as a C function, and that wrapper costs a part of every compile.
_OPTIONS["no_cfunc_wrapper"] = True


class Records(Protocol[Row]):
    """A NumPy record array with the fields of the named tuple `Row`, which kernels read by name."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> Row: ...
    def __iter__(self) -> Iterator[Row]: ...


def records(row_type: type[Row], rows: ArrayLike) -> Records[Row]:
    """Pack rows of numbers for a kernel. Each field takes the type that `row_type` declares."""
    dtype = _record_dtype(row_type)
    names = dtype.names or ()
    values = np.asarray(rows, float).reshape(-1, len(names))
    packed = np.empty(len(values), dtype)
    for name, column in zip(names, values.T, strict=True):
        packed[name] = column
    return cast(Records[Row], packed)


@cache
def _record_dtype(row_type: type) -> np.dtype:
    return np.dtype((np.record, np.dtype(list(get_type_hints(row_type).items()), align=True)))


@cache
def _kernels_digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    compiled = (each for each in sources if b"physics.jit import" in each or b"llvmlite" in each)
    return f"{zlib.crc32(b''.join(compiled)):08x}"


def kernel(function: Function, **changes: Any) -> Function:
    """Compile on first use and keep the result on disk, where any folder can be written."""
    options = {**_OPTIONS, **changes}
    # numba's cache notices a change in a kernel's own file, but not in the kernels that it calls.
    folder = Path(function.__code__.co_filename).parent
    shared = (Path(__file__).parents[1] / name for name in ("physics", "site"))
    function.__qualname__ += "_" + "".join(map(_kernels_digest, (folder, *shared)))
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder is writable: compile in every process.
        return cast(Function, numba.njit(**options)(function))
    compile_or_load = dispatcher.compile

    def in_turn(signature: Any) -> Any:
        """What one process compiles, the others then load."""
        with one_process_at_a_time(f"{function.__module__}.{function.__name__}"):
            return compile_or_load(signature)

    dispatcher.compile = in_turn
    return cast(Function, dispatcher)


def is_compiled(function: Any) -> bool:
    """Whether a kernel is in memory or on disk, or else could not be kept there anyway."""
    if function.signatures or not (folder := function.stats.cache_path):
        return True
    return any(Path(folder).glob(f"*.{function.py_func.__qualname__}-*.nbi"))


def quick_kernel(function: Function) -> Function:
    """Compile one that keeps Python's lock: it is done before another thread could take over."""
    return kernel(function, nogil=False)


def inner(function: Function, **changes: Any) -> Function:
    """Compile a kernel that only kernels call. Python must not: it gets no wrapper for that."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, **changes}
    return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """Compile an `inner` kernel into its callers, since a call in a loop stops it vectorising."""
    return inner(function, forceinline=True)


def leaf(function: Function) -> Function:
    """As `inner`, for one that makes no array and so need not count references to any.

    Given a tuple of arrays for each sample, that counting costs more than the work.
    """
    return inner(function, _nrt=False)


def inlined_leaf(function: Function) -> Function:
    return inner(function, forceinline=True, _nrt=False)


class lazy(cached_property[Answer]):
    """A `cached_property` without Python 3.11's lock, which all instances and threads share."""

    def __init__(self, compute: Callable[[Any], Answer]) -> None:
        super().__init__(compute)
        self.lock = nullcontext()


def on_first_compile(tell: Callable[[], None]) -> None:
    """Call `tell` once, if a kernel has to be compiled and not just loaded from the cache."""

    class Listener(event.Listener):
        told, process = False, os.getpid()

        def on_start(self, started: Any) -> None:
            ours = started.data["dispatcher"].py_func.__module__.startswith("gisrisk")
            if ours and not self.told and os.getpid() == self.process:
                self.told = True
                tell()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Listener())
