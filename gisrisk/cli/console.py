"""What commands print. Messages go to stderr, so that stdout holds the result alone."""

from __future__ import annotations

import functools
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import click

from gisrisk.site.diagnostics import Diagnostic
from gisrisk.write.text import as_json, printable

_QUIET_S = 10
_NAMED = 3
_LABELS = {
    "error": ("Error", "red"),
    "warning": ("Warning", "yellow"),
    "assumption": ("Assumed", "cyan"),
}


def is_asked(flag: str) -> bool:
    """Whether the command was given `quiet` or `verbose`."""
    context = click.get_current_context(silent=True)
    return bool(context and context.meta.get(flag))


def show_briefly(diagnostics: Iterable[Diagnostic]) -> None:
    """Show every warning and the guesses that could change the answer, and count the rest."""
    everything = sorted(dict.fromkeys(diagnostics), key=lambda each: each.severity != "warning")
    shown = [each for each in everything if each.is_decisive or is_asked("verbose")]
    show_diagnostics(shown if is_asked("verbose") else map(_with_few_names, shown))
    if (more := len(everything) - len(shown)) and not is_asked("quiet"):
        click.echo(f"--verbose lists {more} more assumption{'s' * (more > 1)}.", err=True)


def _with_few_names(diagnostic: Diagnostic) -> Diagnostic:
    if diagnostic.severity != "assumption" or len(names := diagnostic.features) <= _NAMED:
        return diagnostic
    return replace(diagnostic, features=(f"{names[0]} and {len(names) - 1:,} more",))


def show_diagnostics(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        if diagnostic.severity == "assumption" and is_asked("quiet"):
            continue
        label, colour = _LABELS[diagnostic.severity]
        click.echo(f"{click.style(label + ':', fg=colour)} {printable(diagnostic)}", err=True)


def show_json(content: Any) -> None:
    click.echo(as_json(content))


@functools.cache
def announce_compiling() -> None:
    from gisrisk.physics.jit import on_first_compile

    message = "Compiling kernels on their first use: up to a minute or two."
    on_first_compile(lambda: None if is_asked("quiet") else click.echo(message, err=True))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Show one bar that goes away at the end, or with no terminal a line ever more seldom."""
    if is_asked("quiet"):
        yield lambda step, done, total: None
        return
    if not (sys.stderr and sys.stderr.isatty()):
        yield _PlainProgress()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task, whole = bar.add_task("Reading the study", total=1), WholeRun()
        yield lambda step, done, total: bar.update(
            task, description=step, completed=whole.share_done(step, done, total)
        )


class WholeRun:
    """The share of a run that is done, which never falls.

    The steps are not known ahead, so each takes a part of what is left: more if it is counted.
    """

    def __init__(self) -> None:
        self._spans: dict[str, tuple[float, float]] = {}
        self._given = self._done = 0.0

    def share_done(self, step: str, done: int, total: int) -> float:
        if step not in self._spans:
            self._spans[step] = self._given, (1 - self._given) * (0.5 if total > 1 else 0.25)
            self._given = sum(self._spans[step])
        start, width = self._spans[step]
        self._done = max(self._done, start + width * done / max(total, done, 1))
        return self._done


class _PlainProgress:
    def __init__(self) -> None:
        self._started, self._next_s = time.monotonic(), float(_QUIET_S)

    def __call__(self, step: str, done: int, total: int) -> None:
        if (elapsed_s := time.monotonic() - self._started) > self._next_s:
            self._next_s = 3 * elapsed_s
            click.echo(f"{step}: {done / total:.0%}" if total > 1 else step, err=True)
