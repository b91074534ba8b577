"""The commands that take data: from reading it to exporting the model."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace

from sysid_core.analysis.export import registry, summaries
from sysid_core.analysis.export.csv_tables import format_csv
from sysid_core.analysis.export.kinds import EXPORTS
from sysid_core.analysis.selection import orders
from sysid_core.analysis.selection.second_opinion import second_opinion as compare_assumptions
from sysid_core.analysis.storage.project import Project
from sysid_core.analysis.validation.held_out import origins
from sysid_core.analysis.validation.system import verdict_of, whose_values
from sysid_core.cli.files import check_outputs, is_project, read_dataset, read_project, write, write_network
from sysid_core.cli.terminal import DONE, UNFINISHED, cancellable, print_json, progress, say, warn
from sysid_core.data.summary import describe, summarise
from sysid_core.engine.result import FitResult, Iteration
from sysid_core.engine.settings import PRESETS
from sysid_core.errors import InputError, listed

_ROWS = 40


def read(arguments: Namespace) -> int:
    check_outputs(arguments, [arguments.output])
    prepared = read_dataset(arguments).prepare()
    if arguments.output:
        if len(prepared.estimation) > 1:
            raise InputError(
                f"There are {len(prepared.estimation)} experiments, and -o writes a single table."
            )
        write(arguments.output, format_csv(prepared.estimation[0]))
    warn(prepared.notes, "Note")
    if arguments.json:
        tables = {"estimation": prepared.estimation, "held_out": prepared.validation}
        print_json(
            {key: list(map(summarise, own)) for key, own in tables.items()} | {"notes": prepared.notes}
        )
    else:
        held_out = (f"Held out: {describe(table)}" for table in prepared.validation)
        print(*map(describe, prepared.estimation), *held_out, sep="\n\n")
    return DONE


def suggest(arguments: Namespace) -> int:
    update = None if is_project(arguments.network) else arguments.output
    check_outputs(arguments, [] if update else [arguments.output], update)
    project = read_project(arguments)
    warn(project.data.prepare().notes, "Note")
    with cancellable() as cancel:
        suggestion = orders.suggest(
            project.network,
            project.data.prepare().estimation,
            max_order=arguments.max_order,
            max_delay=arguments.max_delay,
            sensor_noise=not arguments.keep_sensor_noise,
            progress=lambda done, _, text: progress(f"{done} fitted. {text}"),
            cancel=cancel,
            client=arguments.scheduler,
        )
    if not suggestion.candidates:
        raise KeyboardInterrupt
    warn(suggestion.notes, "Note")
    if arguments.output:
        write_network(arguments.output, suggestion.network)
    if arguments.json:
        print_json(suggestion.to_dict())
    else:
        print(suggestion.summary, summaries.candidates(suggestion), sep="\n\n")
    return UNFINISHED if suggestion.cancelled else DONE


def fit(arguments: Namespace) -> int:
    update = arguments.project if is_project(arguments.network) else None
    check_outputs(arguments, [arguments.signals, None if update else arguments.project], update)
    project = _fitted(arguments, again=True)
    result = project.require_result()
    if arguments.signals:
        write(arguments.signals, format_csv(result.signals))
    if arguments.project:
        write(arguments.project, project.dump())
    if arguments.json:
        print_json(result.to_dict() | {"warnings": [*project.data.prepare().notes, *result.warnings]})
    else:
        print(result.message, "\n".join(_verdict(result)), summaries.parameters(result), sep="\n\n")
        if result.bic is not None:
            criteria = f"AIC {result.aic:.2f}, BIC {result.bic:.2f}, on {result.observations:,} observations"
            print(f"\nLog-likelihood {result.log_likelihood:.2f}, {criteria}")
        for name, error in list(result.reconstruction_rms.items())[:_ROWS]:
            size = f"{error:.3g} {result.network.graph.nodes[name]['part'].unit or ''}".rstrip()
            print(f"The hidden node {name} differs from its column by {size} RMS.")
    return _status(project)


def _verdict(result: FitResult) -> Iterator[str]:
    yield result.verdict
    yield from (f"- {finding.text}" for finding in result.findings)
    if result.dropped:
        place = "{node} in row {row}" + " of experiment {experiment}" * (result.signals.index.nlevels > 1)
        yield f"Dropped: {listed(place.format_map(each) for each in result.dropped)}."
    elif result.outliers:
        yield "To fit again without those readings, add --outliers drop."
    if any(finding.kind not in ("outliers", "stuck") for finding in result.findings):
        yield "To search for a better model, run sysid suggest."


def validate(arguments: Namespace) -> int:
    project = _fitted(arguments)
    if (result := project.require_result()).status == "diverged":
        return UNFINISHED
    system = project.system(arguments.experiment)
    validation = replace(project.validate(arguments.horizon), system=system)
    warn(validation.notes)
    if arguments.json:
        print_json({"status": result.status} | validation.to_dict())
        return _status(project)
    print(summaries.fits(validation).cut(_ROWS), validation.verdict, sep="\n\n")
    for name, test in list((validation.held_out or validation.estimation).tests.items())[:_ROWS]:
        print(f"  {name}: {test.verdict}")
    print(f"\n{system.stability}", *whose_values(result, arguments.experiment), sep="\n")
    try:
        for summary in (summaries.modes(system), summaries.gains(system)):
            if summary.rows:
                print(f"\n{summary.cut(_ROWS)}")
    except InputError as error:
        warn([str(error)], "Note")
    return _status(project)


def second_opinion(arguments: Namespace) -> int:
    project = _fitted(arguments)
    if (result := project.require_result()).status != "converged":
        return UNFINISHED
    prepared = project.fitted_data.prepare()
    with cancellable() as cancel:
        second = compare_assumptions(
            result,
            prepared.estimation,
            prepared.validation,
            experiments=origins(prepared),
            progress=lambda done, total, text: progress(f"{done + 1} of {total}: {text}"),
            cancel=cancel,
        )
    warn(second.notes, "Note")
    if arguments.json:
        print_json(second.to_dict())
    else:
        estimates = summaries.across_assumptions(second).cut(_ROWS * len(second.opinions))
        print(second.summary, summaries.assumptions(second), estimates, sep="\n\n")
    return UNFINISHED if second.cancelled else DONE


def export(arguments: Namespace) -> int:
    paths = {key: path for key in EXPORTS if (path := getattr(arguments, f"export_{key}"))}
    responses = {key: path for key in ("step", "bode") if (path := getattr(arguments, key))}
    if not paths and not responses:
        flags = ", ".join(f"--{key}" for key in (*EXPORTS, "step", "bode"))
        raise InputError(f"Say what to export, with one or more of {flags}.")
    check_outputs(arguments, [*paths.values(), *responses.values()])
    project = _fitted(arguments)
    if project.require_result().status == "diverged":
        return UNFINISHED
    system = project.system(arguments.experiment)
    warn(note for note in system.notes if note not in verdict_of(project.require_result()))
    contents = {
        path: registry.export(project, key, experiment=arguments.experiment) for key, path in paths.items()
    }
    for key, path in responses.items():
        pair = _one(arguments.input, system.inputs, "--input"), _one(arguments.node, system.outputs, "--node")
        table = system.step(*pair).to_frame() if key == "step" else system.bode(*pair)
        contents[path] = format_csv(table, index=True).encode()
    for path, content in contents.items():
        write(path, content)
    return _status(project)


def _one(given: str | None, names: list[str], flag: str) -> str:
    if given is None and len(names) != 1:
        raise InputError(f"Choose with {flag} among: {listed(names) or 'none'}.")
    return names[0] if given is None else given


def _fitted(arguments: Namespace, again: bool = False) -> Project:
    """The project with a result: the saved one, unless the solver's flags ask for another."""
    saved = read_project(arguments)
    settings = PRESETS[arguments.preset] if arguments.preset else saved.settings
    if arguments.max_iterations is not None:
        settings = replace(settings, max_iterations=arguments.max_iterations)
    project = replace(saved, objective=arguments.objective or saved.objective, settings=settings)
    warn(project.data.prepare().notes, "Note")
    outliers = arguments.outliers or saved.outliers
    changed = (project.objective, settings, outliers) != (saved.objective, saved.settings, saved.outliers)
    if again or project.result is None or changed:
        with cancellable() as cancel:
            options = {"cancel": cancel, "notify": progress, "client": arguments.scheduler}
            project = project.fit(callback=_show, outliers=outliers, **options)
    result = project.require_result()
    warn(result.warnings[len(result.findings) * (again and not arguments.json) :])
    if result.status != "converged" and (not again or arguments.json):
        say(result.message)
    return project


def _show(iteration: Iteration) -> None:
    progress(f"{'Iteration' if iteration.phase == 'admm' else 'Newton step'} {iteration.number}")


def _status(project: Project) -> int:
    return DONE if project.require_result().status == "converged" else UNFINISHED
