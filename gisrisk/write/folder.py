"""The folder of results, which is written whole or not at all and keeps what is not ours."""

from __future__ import annotations

import hashlib
import io
import json
import os
import secrets
import shutil
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from gisrisk.physics.cores import uninterrupted
from gisrisk.site.diagnostics import Diagnostics, refuse

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MANIFEST = ".gisrisk-files.json"
_COMMAND = ".command"  # the manifest's one key that is not a file
_WORK_PREFIX = ".gisrisk-work-"
_JOURNAL = "journal.json"
_ABANDONED_AFTER_S = 24 * 3600
_FORMATS = ("png", "svg", "pdf")


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def hashes_in(folder: Path) -> dict[str, str]:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): sha256_of(path) for path in files}


def check_folder(out: Path) -> None:
    """Refuse before the work, and not after it, a folder that cannot take results."""
    existing = next(each for each in (out, *out.absolute().parents) if each.exists())
    if not existing.is_dir():
        raise refuse("is a file, where a folder is needed for the results", file=str(existing))
    if not os.access(existing, os.W_OK):
        raise refuse("cannot be written to: choose another folder", file=str(existing))


@contextmanager
def staged(
    out: Path, command: str, diagnostics: Diagnostics, inputs: Collection[Path] = ()
) -> Iterator[Path]:
    """Yield a folder to write in. When the block ends well, its files replace earlier results.

    Those of another command are not replaced, but moved together into a folder of their own.
    """
    check_folder(out)
    made, work = not out.exists(), None
    try:
        out.mkdir(parents=True, exist_ok=True)
        recover(out)
        # Not mkdtemp: on Windows its owner-only rights would stay with the results.
        work = out / f"{_WORK_PREFIX}{secrets.token_hex(6)}"
        (work / "new").mkdir(parents=True)
        yield work / "new"
        _publish(work, out, command, diagnostics, inputs)
    except OSError as error:
        raise refuse(
            f"the results could not be written ({error.strerror or error}), and earlier ones are "
            "as they were. Free some space, or close any that are open in QGIS or Excel",
            file=str(out),
        ) from error
    finally:
        if work and not (work / _JOURNAL).exists():
            shutil.rmtree(work, ignore_errors=True)
        if made:
            with suppress(OSError):
                out.rmdir()


def recover(out: Path) -> None:
    """Put back the earlier results if a run was killed in the instant of replacing them."""
    for work in out.glob(f"{_WORK_PREFIX}*"):
        if (work / _JOURNAL).exists():
            _undo(work, out)
        elif time.time() - work.stat().st_mtime < _ABANDONED_AFTER_S:
            continue  # It may be another run's.
        shutil.rmtree(work, ignore_errors=True)


def _publish(
    work: Path, out: Path, command: str, diagnostics: Diagnostics, inputs: Collection[Path]
) -> None:
    fresh, earlier = hashes_in(work / "new"), _manifest(out)
    aside: dict[str, str] = {}
    if (other := earlier.pop(_COMMAND, command)) != command and other.isalpha():
        folder = f"earlier-{other}"
        folder = _free_name(out, folder) if (out / folder).exists() else folder
        theirs = [name for name in earlier if (out / name).resolve() not in inputs]
        theirs = sorted([*theirs, MANIFEST], key=lambda name: name != "summary.json")
        aside = {name: f"{folder}/{name}" for name in theirs if (out / name).is_file()}
        diagnostics.warn(f"held the results of `{other}`, which are now in {folder}", file=str(out))
    for name, digest in list(fresh.items()):
        target = out / name
        if name in earlier or not target.exists():
            continue
        if target.is_file() and sha256_of(target) == digest:
            del fresh[name]  # The user's own copy serves, and stays theirs.
        elif target.resolve() in inputs:
            raise refuse(
                "is an input, and a result has its name: choose another folder", file=str(target)
            )
        else:
            aside[name] = _free_name(out, name)
            message = f"was not written by gisrisk, and is kept as {aside[name]}"
            diagnostics.warn(message, file=str(target))
    listed = {_COMMAND: command, **fresh}
    (work / "new" / MANIFEST).write_text(json.dumps(listed, indent=1), encoding="utf-8")

    def is_stale(name: str) -> bool:
        path = out / name
        return path.is_file() and path.resolve() not in inputs and sha256_of(path) == earlier[name]

    # The summary leaves first and arrives last, so a folder that has one is whole.
    arriving = sorted([*fresh, MANIFEST], key=lambda name: name == "summary.json")
    leaving = [name for name in arriving[::-1] if (out / name).exists() and name not in aside]
    leaving += [name for name in earlier if name not in fresh | aside and is_stale(name)]
    moves = [(name, f"{work.name}/old/{name}") for name in leaving] + list(aside.items())
    moves += [(f"{work.name}/new/{name}", name) for name in arriving]
    with uninterrupted():
        (work / "moves.json").write_text(json.dumps(moves), encoding="utf-8")
        (work / "moves.json").replace(work / _JOURNAL)
        try:
            for source, target_name in moves:
                (out / target_name).parent.mkdir(parents=True, exist_ok=True)
                (out / source).replace(out / target_name)
        except BaseException:
            _undo(work, out)
            raise
        (work / _JOURNAL).unlink()


def _undo(work: Path, out: Path) -> None:
    for source, target in reversed(json.loads((work / _JOURNAL).read_text(encoding="utf-8"))):
        within = _is_within(out, source) and _is_within(out, target)
        if within and (out / target).exists() and not (out / source).exists():
            (out / target).replace(out / source)
    (work / _JOURNAL).unlink()


def _manifest(out: Path) -> dict[str, str]:
    try:
        listed = json.loads((out / MANIFEST).read_text(encoding="utf-8"))
        return {name: str(digest) for name, digest in listed.items() if _is_within(out, name)}
    except (OSError, ValueError, AttributeError):
        return {}


def _is_within(out: Path, name: str) -> bool:
    """A folder from someone else must not be able to name files outside itself."""
    return (out / name).resolve().is_relative_to(out.resolve())


def _free_name(out: Path, name: str) -> str:
    path, number = Path(name), 1
    while (out / (kept := path.with_stem(f"{path.stem}.kept-{number}"))).exists():
        number += 1
    return kept.as_posix()


def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise refuse("a plot's name must end in .png, .svg or .pdf", file=str(path))
    # Drawn in memory first, so that a failure leaves an earlier picture as it was.
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=150, bbox_inches="tight")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(picture.getvalue())
    except OSError as error:
        raise refuse(f"cannot be written ({error.strerror})", file=str(path)) from error
