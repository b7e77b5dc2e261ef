"""The `ifejax` command: its subcommands, its exit status, and how it shows problems."""

import dataclasses
import gc
import inspect
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

import cyclopts

import ifejax
from ifejax.cli.wording import Flags, showing_problems
from ifejax.errors import InputError, as_problem, suggest

COMMANDS = {
    "app": "Open the jobs at a fluorometer in a web browser.",
    "demo": "Make a synthetic example project, fit it and write its report.",
    "examples": "Copy the manual's worked examples, with their synthetic data, into a folder.",
    "read": "Print an instrument's export as clean CSV.",
    "instrument": "Fit a fluorometer's cell to a dilution series, for the jobs below.",
    "correct": "Correct an emission spectrum or an EEM for the inner filter effect.",
    "yield": "Measure a quantum yield, against a standard or in an integrating sphere.",
    "lifetime": "Fit fluorescence lifetimes to TCSPC decays, by reconvolution with the IRF.",
    "titrate": "Find a binding or quenching constant that is free of the inner filter effect.",
    "sheet": "Draft a sample sheet from folders of files, by matching their names.",
    "init": "Write a commented project file for your data files.",
    "simulate": "Predict each measurement of a project.",
    "detector": "Predict a spherical detector's light against radius and its hit times.",
    "simulate-events": "Draw the hits of synthetic events in a detector's sensors.",
    "reconstruct": "Fit each event's vertex, time and energy to its hits.",
    "fit": "Fit the free values of a project to its data, and write a report.",
    "sample": "Sample the Bayesian posterior of a project's free values, by MCMC.",
    "forecast": "Predict the errors that a project's measurements would give, before any data.",
    "scan": "Evaluate a project over a grid or a sample of parameter values.",
    "trace": "Check a project's predictions against Monte Carlo photon tracing.",
    "export": "Write a project's optical properties for Geant4 or RAT-PAC.",
    "schema": "Print the JSON Schema of the project file.",
}
# A command is the function of its name in the module of its name, if Python allows the name.
_FUNCTIONS = {"yield": "quantum_yield", "simulate-events": "simulate_events"}
_MODULES = {"app": "ifejax.app.command"}  # the app is built on these commands
_NEED_NO_JAX = ("app", "examples", "read", "sheet")
_BAD_INPUT = 2
_INTERRUPTED = 130  # as shells report SIGINT


class _UsageError(InputError):
    """Arguments that are missing or unknown."""


def run() -> int:
    """The program: `main`, in a process of its own."""
    # The linear solver's idle threads spin, and slow XLA's. NumPy reads this as it is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and tracing make many objects, and hardly any garbage.
    gc.set_threshold(200_000, 50, 50)
    status = main()
    gc.freeze()  # collecting them as Python exits would take half a second
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command.

    Args:
        arguments: the words after `ifejax`. By default, those of the process.

    Returns:
        The exit status: 0 when done, 1 for a fit that did not converge or a sheet with a row that
        failed, 2 for bad input.
    """
    tokens = list(sys.argv[1:] if arguments is None else arguments)
    name = tokens[0] if tokens and tokens[0] in COMMANDS else None
    see_help = f"See `ifejax {name} --help`." if name else "See `ifejax --help`."
    if tokens and name is None and not tokens[0].startswith("-"):
        return _fail(f'There is no command "{tokens[0]}". {suggest(tokens[0], COMMANDS)}')
    if hasattr(sys.stdout, "reconfigure"):  # a console's code page may lack ± or μ
        sys.stdout.reconfigure(errors="backslashreplace")
    flags = Flags()
    try:
        with showing_problems(flags):
            return _dispatch(tokens, flags)
    except _UsageError as error:
        return _fail(f"{error.worded(flags.spellings())}\n{see_help}")
    except InputError as error:
        return _fail(str(error.worded(flags.spellings())))
    except cyclopts.CycloptsError as error:
        return _fail(f"{error} {see_help}")
    except BrokenPipeError:  # as under `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        cause = error.strerror or error
        return _fail(f"{error.filename or 'a file'}: {cause}. Check the path and the disk.")
    except KeyboardInterrupt as stop:
        print("Stopped.", *getattr(stop, "__notes__", ()), file=sys.stderr)
        return _INTERRUPTED


def declared(name: str) -> list[cyclopts.Argument]:
    """A command's arguments, with their types, defaults and help."""
    arguments = _app(name, Flags())[name].assemble_argument_collection(parse_docstring=True)
    return [argument for argument in arguments if not argument.children]


def prepare(tokens: list[str], flags: Flags) -> tuple[Callable[..., Any], inspect.BoundArguments]:
    """The function and the arguments that these words stand for, ready to be called.

    Raises:
        InputError: with all arguments that are missing.
        cyclopts.CycloptsError: for the first that is malformed.
    """
    name = tokens[0] if tokens and tokens[0] in COMMANDS else None
    app = _app(name, flags)
    try:
        command, bound, _ = app.parse_args(tokens, exit_on_error=False, print_error=False)
    except cyclopts.MissingArgumentError as error:
        # cyclopts stops at the first. The error also stands for a flag that lacks its value.
        if not flags.missing():
            raise
        problems = [*flags.unknown(error.unused_tokens or ()), *flags.missing()]
    else:
        problems = flags.missing()
    if problems:
        raise _UsageError(*problems)
    if name not in (None, *_NEED_NO_JAX) and command.__module__.startswith("ifejax."):
        _configure_jax()
    return command, bound


def _dispatch(tokens: list[str], flags: Flags) -> int:
    command, bound = prepare(tokens, flags)
    result = command(*bound.args, **bound.kwargs)
    if result is None or isinstance(result, int):  # a command that is no job, such as `read`
        return result or 0
    spellings = flags.spellings()
    notes = tuple(as_problem(note).worded(spellings) for note in result.notes)
    print(as_problem(str(dataclasses.replace(result, notes=notes))).worded(spellings))
    bound.apply_defaults()
    if out := bound.arguments["out"]:
        print(f"\nReport: {out / 'report.html'}")
    return 0 if result.converged else 1


def _app(chosen: str | None, flags: Flags) -> cyclopts.App:
    app = cyclopts.App(
        name="ifejax",
        help=(
            "Recover intrinsic spectra, quantum yields and lifetimes from fluorescence measurements"
            " that the inner filter effect and reabsorption distort."
        ),
        version=ifejax.__version__,
        default_parameter=cyclopts.Parameter(negative=()),
        config=flags,
    )
    for order, (name, summary) in enumerate(COMMANDS.items()):
        function = _FUNCTIONS.get(name, name)
        # The list of commands must import none of them. The chosen one's help is its docstring.
        text = None if name == chosen else summary
        module = _MODULES.get(name, f"ifejax.cli.{function}")
        app.command(f"{module}:{function}", name=name, help=text, sort_key=order)
    return app


def _configure_jax() -> None:
    """Float64, and a cache that spares the next run the compiler. Neither starts a backend."""
    import jax

    from ifejax.compiling import use_disk_cache

    jax.config.update("jax_enable_x64", True)
    use_disk_cache()


def _fail(message: str) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return _BAD_INPUT
