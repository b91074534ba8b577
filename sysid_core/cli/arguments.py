"""The commands and their flags. docs/command-line.md describes them.

Nothing here loads a numerical library, so that `--help` and `--version` answer at once.
"""

from __future__ import annotations

import importlib
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence

from sysid_core.analysis.export.kinds import EXPORTS
from sysid_core.data.options import OPTION_HELP
from sysid_core.engine.settings import PRESETS
from sysid_core.version import __version__

_COMMANDS = {
    "serve": ("designing", "Open the dashboard."),
    "template": ("designing", "Make a network from a template, or list the templates."),
    "check": ("designing", "Test identifiability and predict standard errors, before any data exists."),
    "sensors": ("designing", "Choose the best places for a number of sensors."),
    "simulate": (
        "designing",
        "Simulate the network with its starting values, random ±1 inputs and Gaussian noise.",
    ),
    "read": ("fitting", "Show how data files are read and prepared."),
    "suggest": ("fitting", "Improve the model: search its orders, delays, noise models and offsets by BIC."),
    "fit": ("fitting", "Estimate the parameters and the hidden signals."),
    "validate": (
        "fitting",
        "Compare the fitted model with the data, and show its poles, time constants and gains.",
    ),
    "second-opinion": (
        "fitting",
        "Fit other assumptions about the noise too, and name the parameters that depend on the choice.",
    ),
    "export": ("fitting", "Write the fitted model for other tools, as a report, or as a script."),
}
"""The file in cli/ that has a function of the command's name, and what the command does."""

_STEP_HELP = (
    "prepare the data, in the order given: 'rows 2..900', 'range 2024-05-01..2024-05-08T12:00', 'decimate "
    "4', 'resample 15min', 'detrend linear' (or mean), 'outliers 6', 'missing -9999', 'holdout 30%' or "
    "'holdout 400..600', 'column drag = v*abs(v)'. Add 'of 2' for the second experiment only;"
    " detrend, outliers and missing also take "
    "'in COLUMN; COLUMN' at the end."
)


def parse(argv: Sequence[str] | None) -> Namespace:
    parser = ArgumentParser(
        prog="sysid",
        description="Identify networks of dynamic systems from measurements.",
        epilog="Exit status: 0 done, 1 did not converge, 2 bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, *groups: Callable[[ArgumentParser], None]) -> ArgumentParser:
        _, text = _COMMANDS[name]
        own = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        for add in groups:
            add(own)
        return own

    add = command("serve").add_argument
    add("--host", default="127.0.0.1", help="any other than the default makes a token necessary")
    add("--port", type=int, default=8050, help="default 8050; 0 takes any free port")
    add("--no-browser", action="store_true", help="do not open a browser")
    add("--data-dir", metavar="FOLDER", help="where the workspaces are kept")
    add("--prefix", metavar="PATH", help="the page's path behind a proxy; it makes a token necessary")
    add(
        "--memory-mb", metavar="MB", help="for all fits and uploads in progress (default: half the machine's)"
    )
    add("--disk-mb", metavar="MB", help="for all workspaces (default 20000)")
    add("--workspace-mb", metavar="MB", help="the disk for one workspace (default 2000)")

    add = command("template").add_argument
    add("name", nargs="?", metavar="NAME", help="leave it out to list the templates and their options")
    add("options", nargs="*", metavar="KEY=VALUE")
    add("-o", "--output", metavar="OUT.json", help="or OUT.graphml; by default the network is printed")

    add = command("check", _network, _sample_time, _json).add_argument
    add("--samples", type=int, default=1000, metavar="N", help="the length of the experiment (default 1000)")

    add = command("sensors", _network, _sample_time, _json).add_argument
    add("--count", type=int, required=True, metavar="K", help="how many hidden nodes to measure")
    add("--move", action="store_true", help="choose among all nodes, in place of the present sensors")
    add("--among", action="append", metavar="NODE", help="a place that may be chosen; can be repeated")
    add("--samples", type=int, default=1000, metavar="N", help="the length of the experiment (default 1000)")
    add("-o", "--output", metavar="OUT.json", help="write the network with those sensors")

    add = command("simulate", _network, _sample_time).add_argument
    add("--samples", type=int, required=True, metavar="N")
    add("--seed", type=int, metavar="S", help="the same seed gives the same file")
    add("--noise-scale", type=float, default=1.0, metavar="X", help="multiplies every noise level")
    add("--experiment", type=int, default=1, metavar="N", help="whose values per-experiment parameters take")
    add("--all-nodes", action="store_true", help="write the hidden nodes too")
    add("-o", "--output", required=True, metavar="OUT.csv")

    add = command("read", _json).add_argument
    add("data", nargs="+", metavar="DATA", help="CSV, TSV, text table or xlsx")
    add("-o", "--output", metavar="OUT.csv", help="write the prepared table")
    _preparation(commands.choices["read"])

    add = command("suggest", _model, _scheduler, _json).add_argument
    add(
        "--max-order",
        type=int,
        metavar="N",
        help="the most coefficients in an a or a b (default 5)",
    )
    add("--max-delay", type=int, metavar="N", help="default: a tenth of the rows, at most 30")
    add("--keep-sensor-noise", action="store_true", help="leave the noise of nodes and sensors as it is")
    add("-o", "--output", metavar="OUT.json", help="write the suggested network")

    add = command("fit", _model, _solver, _json).add_argument
    add("--signals", metavar="OUT.csv", help="write one column per node, hidden ones included")
    add("--project", metavar="OUT.sysid", help="save the network, data, preparation, settings and result")

    add = command("validate", _model, _solver, _experiment, _json).add_argument
    add("--horizon", type=int, default=1, metavar="K", help="how many rows ahead to predict (default 1)")

    command("second-opinion", _model, _solver, _json)

    add = command("export", _model, _solver, _experiment).add_argument
    for key, export in EXPORTS.items():
        ending = export.filename.rpartition(".")[2]
        add(f"--{key}", dest=f"export_{key}", metavar=f"OUT.{ending}", help=export.description)
    add("--step", metavar="OUT.csv", help="The step response from --input to --node.")
    add("--bode", metavar="OUT.csv", help="The frequency response from --input to --node.")
    add("--input", metavar="NAME", help="needed where there are several")
    add("--node", metavar="NAME", help="needed where there are several")

    arguments, rest = parser.parse_known_args(argv)
    # argparse gives a list of files nothing once a flag has come between it and the network.
    several = getattr(arguments, "data", getattr(arguments, "options", None))
    if rest and (several is None or any(word.startswith("-") for word in rest)):
        commands.choices[arguments.command].error(f"unrecognized arguments: {' '.join(rest)}")
    if several is not None:
        several += rest
    return arguments


def run(arguments: Namespace) -> int:
    """Load the command that was asked for, and return its exit status."""
    home, _ = _COMMANDS[arguments.command]
    command = getattr(importlib.import_module(f"sysid_core.cli.{home}"), arguments.command.replace("-", "_"))
    return command(arguments)


def _json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _experiment(parser: ArgumentParser) -> None:
    text = "whose per-experiment parameters the system takes (default 1)"
    parser.add_argument("--experiment", type=int, default=1, metavar="N", help=text)


def _network(parser: ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help="a network file, a .graphml file or a project")


def _sample_time(parser: ArgumentParser) -> None:
    text = "between the rows of a continuous network, in its time unit; by default one that suits it"
    parser.add_argument("--sample-time", type=float, metavar="T", help=text)


def _model(parser: ArgumentParser) -> None:
    _network(parser)
    parser.add_argument(
        "data", nargs="*", metavar="DATA", help="one file per experiment; a project has its own"
    )
    _preparation(parser)


def _preparation(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading and preparing (each can be repeated)")
    for flag, value, text in [
        ("--read", "KEY=VALUE", OPTION_HELP),
        ("--prepare", "STEP", _STEP_HELP),
        ("--join", "FILE", "join its columns to the first DATA file, on time"),
        ("--validation", "FILE", "an experiment that is held out of the fit"),
    ]:
        group.add_argument(flag, action="append", default=[], metavar=value, help=text.replace("%", "%%"))


def _scheduler(parser: ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler; 'local' starts one here")


def _solver(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--objective", choices=["ml", "paper"], help="maximum likelihood (default), or the paper's cost")
    add("--preset", choices=list(PRESETS), help="the solver's settings; textbook is the paper's")
    add("--max-iterations", type=int, metavar="N", help="the most ADMM iterations in one run")
    add("--outliers", choices=["keep", "drop"], help="drop fits again without the readings that are rejected")
    _scheduler(parser)
