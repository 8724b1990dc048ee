"""The ``abm-hoi`` command.

Each module of `commands` has a Typer `app`, and imports numerical libraries only inside its
commands, so that ``--help`` is quick.
"""

import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from abm_hoi import __version__
from abm_hoi.cli import commands
from abm_hoi.errors import InputError

app = typer.Typer(
    help="Study higher-order interactions in ecology. Start with: abm-hoi demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _module in pkgutil.iter_modules(commands.__path__):
    app.add_typer(import_module(f"{commands.__name__}.{_module.name}").app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"abm-hoi {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Hold the options that come before a command."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. A user's mistake exits 2, and a failure of the system 1, with one message."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(
            f"Warning: {message}", file=sys.stderr
        )
        try:
            app(arguments, prog_name="abm-hoi")
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            print(f"Error: {place}{error.strerror or error}", file=sys.stderr)
            wrong_path = FileExistsError | IsADirectoryError | NotADirectoryError | PermissionError
            sys.exit(2 if isinstance(error, wrong_path | FileNotFoundError) else 1)
