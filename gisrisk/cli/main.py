"""The `gisrisk` command. Commands import the engine only when run, so that --help is instant."""

from __future__ import annotations

import atexit
import gc
import os
import signal
import sys
import threading
from typing import Any

import click

from gisrisk.cli import analyses, inputs, models, plugin
from gisrisk.cli.console import show_diagnostics
from gisrisk.site.diagnostics import InputError
from gisrisk.version import VERSION

_BAD_INPUT_EXIT = 2


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            show_diagnostics(error.problems)
            ctx.exit(_BAD_INPUT_EXIT)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="gisrisk")
def main() -> None:
    """Fire and explosion risk round oil and LPG terminals: layers in, risk contours out."""
    # An old Windows console cannot show every letter of a tank's name, and must not fail on one.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if threading.current_thread() is threading.main_thread():
        # As QGIS cancels a run. Leaving by an exception removes its temporary files.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # Our matrices are small, and idle threads of NumPy's would spin on cores that have other work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Nearly all that a run makes lives to its end, so looking for cycles only takes time.
    gc.set_threshold(1_000_000, 50)
    atexit.register(gc.freeze)


for _command in (
    analyses.run,
    inputs.check,
    inputs.init,
    analyses.fire,
    models.flux,
    models.cloud,
    inputs.wind,
    inputs.explain,
    analyses.compare,
    analyses.stations,
    analyses.protect,
    analyses.spacing,
    analyses.sensitivity,
    analyses.verify,
    models.validate,
    plugin.plugin,
):
    main.add_command(_command)
