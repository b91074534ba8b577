"""The commands that need no data."""

from __future__ import annotations

from argparse import Namespace

from sysid_core.analysis.design import identifiability
from sysid_core.analysis.design.assumptions import sampled_every
from sysid_core.analysis.design.sensor_choice import choose_sensors
from sysid_core.analysis.export.csv_tables import format_csv
from sysid_core.cli.files import check_outputs, read_network, write, write_network
from sysid_core.cli.terminal import DONE, print_json, print_json_text, progress
from sysid_core.errors import InputError, listed
from sysid_core.model.file import format_network
from sysid_core.model.network import Network
from sysid_core.model.simulate import simulate as simulate_network
from sysid_core.model.templates import TEMPLATES, Option, Template, from_columns

_COLUMNS = Template(
    "Columns",
    "A first model of a data file: every input drives a node for every output.",
    from_columns,
    (
        Option("inputs", "Inputs", "names", "", "The columns that drive the system, with commas between."),
        Option("outputs", "Outputs", "names", "", "The columns to explain."),
    ),
)
_TEMPLATES = {"columns": _COLUMNS} | TEMPLATES


def serve(arguments: Namespace) -> int:
    from sysid_core.dashboard import server
    from sysid_core.dashboard.workspace.budgets import Budgets

    budgets = Budgets.chosen(arguments.memory_mb, arguments.disk_mb, arguments.workspace_mb)
    server.serve(
        arguments.host,
        arguments.port,
        not arguments.no_browser,
        arguments.data_dir,
        arguments.prefix,
        budgets,
    )
    return DONE


def template(arguments: Namespace) -> int:
    if arguments.name is None:
        for key, each in _TEMPLATES.items():
            print(f"{key}: {each.description}")
            for option in each.options:
                print(f"    {f'{option.name}={option.default}'.replace(' ', ''):<30}{option.help}")
        return DONE
    if arguments.name not in _TEMPLATES:
        raise InputError(
            f"There is no template {arguments.name!r}. The templates are {listed(_TEMPLATES, 20)}."
        )
    if bare := [repr(text) for text in arguments.options if "=" not in text]:
        raise InputError(f"Write an option as KEY=VALUE, not {listed(bare)}.")
    network = _TEMPLATES[arguments.name].build(**dict(text.split("=", 1) for text in arguments.options))
    if arguments.output:
        write_network(arguments.output, network)
    else:
        print_json_text(format_network(network))
    return DONE


def _sampled_network(arguments: Namespace) -> Network:
    return sampled_every(read_network(arguments.network), arguments.sample_time)


def check(arguments: Namespace) -> int:
    result = identifiability.check(_sampled_network(arguments), arguments.samples)
    if arguments.json:
        print_json(result.to_dict())
    else:
        print(result)
    return DONE


def sensors(arguments: Namespace) -> int:
    check_outputs(arguments, [arguments.output])
    network = read_network(arguments.network)
    choice = choose_sensors(
        sampled_every(network, arguments.sample_time),
        arguments.count,
        arguments.samples,
        nodes=arguments.among,
        move=arguments.move,
        progress=lambda done, total, text: progress(f"{text}: {done:,} of {total:,}"),
    )
    progress("")
    if arguments.output:
        write_network(arguments.output, choice.applied_to(network))
    if arguments.json:
        print_json(choice.to_dict())
    else:
        print(choice)
    return DONE


def simulate(arguments: Namespace) -> int:
    check_outputs(arguments, [arguments.output])
    table = simulate_network(
        _sampled_network(arguments),
        arguments.samples,
        arguments.seed,
        noise_scale=arguments.noise_scale,
        all_nodes=arguments.all_nodes,
        experiment=arguments.experiment,
    )
    write(arguments.output, format_csv(table))
    return DONE
