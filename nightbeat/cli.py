"""The `nightbeat` command. Each module of nightbeat.commands adds its commands, and imports its libraries late."""

import atexit
import gc
import os
import pkgutil
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from nightbeat import commands
from recording.errors import NightbeatError


def _options(
    context: typer.Context,
    home: Annotated[Path | None, typer.Option(envvar="NIGHTBEAT_HOME", help="The clinic's home folder.")] = None,
) -> None:
    """Nightbeat, a store-and-forward ECG clinic server. Not a certified medical device."""
    context.obj = home


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        app.add_typer(import_module(f"{commands.__name__}.{module.name}").app)
    return app


def main() -> None:
    # Work is spread over processes. The matrices are small, so more threads would only spin.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    atexit.register(gc.freeze)  # or taking the libraries apart is a quarter of a short command's time
    try:
        build_app()()
    except (NightbeatError, OSError) as error:
        sys.exit("nightbeat: " + " ".join(str(error).split()))
    except UnicodeEncodeError as error:
        if error.reason != "surrogates not allowed":  # which is how Python holds an argument's undecodable bytes
            raise
        sys.exit(f"nightbeat: {error.object[:80]!a} is not valid text; give it in this terminal's encoding")
