"""What the results of all analyses share: a summary, a text, a plot and a folder of files."""

from __future__ import annotations

import json
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from gisrisk.site.diagnostics import Diagnostic, Diagnostics
from gisrisk.site.study import Study
from gisrisk.write.folder import staged
from gisrisk.write.text import as_json

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOT_IN = (9.0, 5.5)


class Result(ABC):
    """A name with no underscore is promised to users. The command line also uses the others.

    A result's frames and summary are copies, so that editing them cannot alter what is saved.
    """

    _command: ClassVar[str]

    def __init__(self, diagnostics: Iterable[Diagnostic], *studies: Study) -> None:
        self._diagnostics, self._studies = tuple(diagnostics), studies

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What the command prints with `--json`, warnings and assumptions included."""
        return json.loads(as_json(self._summary()))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the command's files into a folder, whole or not at all."""
        self._warn(self._save(Path(folder)))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result on these matplotlib axes, or on new ones, and return the axes."""
        ax = axes_or_new(ax)
        self._draw(ax)
        return ax

    def __repr__(self) -> str:
        count = sum(each.severity == "warning" for each in self._diagnostics)
        warned = f"; {count} warning{'s' * (count > 1)}" if count else ""
        return f"<{type(self).__name__} of {self._studies[0].name!r}: {self._headline()}{warned}>"

    def _save(
        self, out: Path, write: Callable[[Path], None] | None = None
    ) -> tuple[Diagnostic, ...]:
        """Write the files, and return any warnings about what was in the folder."""
        diagnostics = Diagnostics()
        inputs = {path for study in self._studies for path in study.origin.paths}
        with staged(out, self._command, diagnostics, inputs) as folder:
            (write or self._write)(folder)
        return diagnostics.of("warning")

    @staticmethod
    def _warn(diagnostics: Iterable[Diagnostic]) -> None:
        for each in diagnostics:
            warnings.warn(str(each), stacklevel=3)

    @abstractmethod
    def __str__(self) -> str:
        """Return what the command prints."""

    @abstractmethod
    def _headline(self) -> str: ...

    @abstractmethod
    def _summary(self) -> dict[str, Any]: ...

    @abstractmethod
    def _write(self, folder: Path) -> None: ...

    @abstractmethod
    def _draw(self, axes: Axes) -> None: ...


def axes_or_new(axes: Axes | None) -> Axes:
    """Return these axes, or those of a new pyplot figure, which a notebook shows by itself."""
    if axes is not None:
        return axes
    from matplotlib import pyplot

    return pyplot.figure(figsize=_PLOT_IN, layout="constrained").add_subplot()
