"""The `truncevt` command. Commands import what they compute with only when they run."""

import importlib
import io
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from truncevt import __version__
from truncevt.cli.source import DataCommand
from truncevt.errors import EngineError, InputError, TailWarning

COMMANDS = (
    "analyze",
    "compare",
    "test",
    "fit",
    "maxima",
    "peaks",
    "mixture",
    "regress",
    "garch",
    "grid",
    "pool",
    "batch",
    "study",
    "doctor",
)


def _run(name: str) -> Any:
    return importlib.import_module(f"truncevt.cli.commands.{name}").run


class _Commands(TyperGroup):
    """Lists stand-ins, and builds the options of the one command that runs, to start quickly."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        if name and command:
            one = typer.Typer(add_completion=False, rich_markup_mode=None)
            one.command(name, cls=DataCommand)(_run(name))
            command = typer.main.get_command(one)
        return name, command, rest


app = typer.Typer(
    cls=_Commands,
    help="How heavy is the tail, is it cut off, and how large can the next value be.",
    no_args_is_help=True,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    app.command(_name, help=_run(_name).__doc__)(lambda: None)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"truncevt {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main(args: list[str] | None = None) -> None:
    """Bad input exits 2 with one message; an engine's failure exits 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A legacy console or pipe cannot encode ξ, or every name in a user's file.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", TailWarning)
        warnings.showwarning = _show_warning
        try:
            app(args=args, prog_name="truncevt", obj=sys.argv[1:] if args is None else args)
        except (InputError, EngineError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
