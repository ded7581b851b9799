"""The command line. Each command imports what it needs, so that `--help` is quick."""

from __future__ import annotations

import gc
import io
import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer import Option

from bayesepi.cli import interrupts, results, schema, studies, vaccination, wording
from bayesepi.cli.app import app as open_app
from bayesepi.cli.options import BAD_INPUT, INTERRUPTED, Lang, say
from bayesepi.jobs.memory import ENDED, shortage
from bayesepi.libraries.versions import __version__
from bayesepi.messages import OUT_OF_MEMORY, InputError, Message, phrase
from bayesepi.messages.language import speaking
from bayesepi.progress import default_monitor, watching

_STOPPED = phrase("Interrupted. Run the same command again to finish; a batch goes on from the groups that are done.")
_UsageError: Any = typer.BadParameter.__base__  # click's, or that of Typer's own copy of click


app = typer.Typer(
    help="Bayesian animal-disease epidemiology and risk assessment.\n\n"
    "Exit codes: 0 success; 2 bad input; 3 results written, but their checks failed.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _version(wanted: bool) -> None:
    if wanted:
        say([f"bayesepi {__version__}"])
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_version, help="Show the version.")] = False,
    lang: Lang = None,
) -> None:
    """Runs before every command."""


_COMMANDS: list[Callable[..., None]] = [
    open_app,
    *(studies.demo, studies.new, studies.check, studies.run),
    *(results.update, results.report, results.diagnose, results.compare),
    *(studies.calibrate, vaccination.elicit, vaccination.optimise, schema.schema),
]
for _command in _COMMANDS:
    app.command()(_command)


def _error(text: object) -> Message:
    return phrase("Error: {text}", text=text)


def _exit_code() -> int:
    command = typer.main.get_command(app)
    wording.translate(command)
    try:
        code = command.main(prog_name="bayesepi", standalone_mode=False) or 0
    except _UsageError as error:
        error.show(text := io.StringIO())
        say(wording.reworded(text.getvalue()).splitlines(), error=True)
        return BAD_INPUT
    except BaseException as error:  # a panic in the sampler is no Exception
        if not (told := shortage(error)) and not isinstance(error, InputError):
            raise
        say([_error(told or error)], error=True)
        return BAD_INPUT
    if code == INTERRUPTED:  # Typer's answer to a KeyboardInterrupt
        say([_STOPPED], error=True)
    return code


def invoke() -> None:
    """Run the command in `sys.argv`; bad input gets one message and no traceback."""
    with speaking(wording.asked(sys.argv[1:])):
        sys.exit(_exit_code())


def main() -> None:
    """The `bayesepi` command, in a process of its own."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a name that the terminal cannot show is no reason to stop
    monitor = default_monitor()
    with speaking(wording.asked(sys.argv[1:])):
        dismiss = interrupts.say_if_killed(str(_error(ENDED)))
        interrupts.stop_on_signals(monitor, str(_STOPPED), str(_error(OUT_OF_MEMORY)), dismiss)
    # The process that tidies up after the workers would otherwise report, after an interrupt, that it did.
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, [os.environ.get("PYTHONWARNINGS"), "ignore:resource_tracker"]))
    progress = logging.getLogger("bayesepi")
    progress.setLevel(logging.INFO)
    progress.handlers, progress.propagate = [logging.StreamHandler()], False
    # Importing the scientific stack makes many lasting objects; walking them over and over costs a fifth of a run.
    gc.set_threshold(1_000_000, 20, 20)
    # Once it has freed a block this large, glibc reuses the memory of smaller arrays and stops asking the system anew.
    bytes(30_000_000)
    try:
        with watching(monitor):
            invoke()
    finally:
        dismiss()
        gc.freeze()
