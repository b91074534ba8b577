"""What a fit tells its user in words: the status, and the warnings."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.kalman_filter.noise_paths import has_exact_dynamics
from sysid_core.engine.problem.compile import Compiled
from sysid_core.engine.result import Rival
from sysid_core.engine.solve.solution import Solution
from sysid_core.errors import listed
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment

VALID_ANSWER = "That is a valid answer, without a standard error."
"""Ends a warning that only informs."""


def status_message(solution: Solution) -> str:
    done = f"{len(solution.history)} ADMM iteration{'s' * (len(solution.history) != 1)}"
    if solution.polish:
        done += f" and {len(solution.polish)} polishing step{'s' * (len(solution.polish) != 1)}"
    if solution.status == "converged":
        return " ".join(filter(None, (f"Converged after {done}.", _start(solution), handover(solution))))
    if solution.status == "cancelled":
        return f"Stopped after {done}. The values are not an estimate."
    if solution.status == "diverged":
        return (
            f"Diverged after {done}: the numbers left the range that can be computed with. Use the "
            "default preset or a larger ρ, and check the starting and known values for an unstable "
            "hidden node."
        )
    if solution.polish or not solution.history:
        return (
            f"No optimum after {done}: the cost is nearly flat in some direction, or keeps falling along it. "
            "Fix or tie a parameter, lower an order, or measure more nodes."
        )
    last = solution.history[-1]
    primal = (last.primal_residual or 0.0) * (last.dual_tolerance or 0.0)
    dual = (last.dual_residual or 0.0) * (last.primal_tolerance or 0.0)
    cure = "Raise ρ, since the local copies still disagree" if primal > dual else "Allow more iterations"
    return f"Not converged after {done}. {cure}, or use the default preset."


def _start(solution: Solution) -> str:
    if solution.relaxed_iterations:
        return f"The first {solution.relaxed_iterations} iterations had noise added to the nodes without any."
    return "ADMM started from a fit to a piece of the data." * solution.warm_started


def handover(solution: Solution) -> str:
    """One sentence if the Newton steps did a real share of the work, and else none."""
    if solution.jumped:
        return "ADMM ended short of the best optimum, which Newton steps from other starts found."
    if solution.handover < tuning.REAL_SHARE:
        return ""
    distance = f"{float(f'{solution.handover:.2g}'):,g}"
    return f"ADMM stopped about {distance} standard errors from the answer, and Newton steps did the rest."


def value_warnings(
    network: Network, estimated: Collection[str], undetermined: Sequence[str], vanished: Sequence[str]
) -> list[str]:
    """`estimated` holds the derived quantities too, and `vanished` the noise levels that are best at zero."""
    known, warnings = {*network.parameters, *network.noise_names, *estimated}, []
    if stray := [name for name in network.start if name not in known]:
        warnings.append(f"The starting value of {listed(stray)} is not used: there is no such parameter.")
    if undetermined:
        warnings.append(
            f"The data does not determine {listed(undetermined)}: other values fit equally well, so "
            "these are not identifiable, are arbitrary and have no standard error. The identifiability "
            "check says whether the drawing is the cause; if it is not, the data holds too little."
        )
    if absent := [name for name in network.derived if name not in map(_plain, estimated)]:
        warnings.append(
            f"The derived quantity {listed(absent)} has no value at the estimates, and is left out. It "
            "divides by zero there, or takes the root or logarithm of a negative number."
        )
    if vanished:
        warnings.append(
            f"The noise level {listed(map(repr, vanished))} is best at zero: the data shows no such noise. "
            + VALID_ANSWER
        )
    return warnings


def _plain(name: str) -> str:
    return split_experiment(name)[0]


def sparse_form_warnings(compiled: Compiled, solution: Solution) -> list[str]:
    network, outline, warnings = compiled.network, compiled.problem.outline, []
    if outline.objective == "paper":
        if outline.unknowns and network.parameters:
            warnings.append(
                "The paper's cost is biased when samples are hidden or missing, so no standard errors "
                "are given. Maximum likelihood has no such bias."
            )
        if any(node.has_sensor_noise for node in network.nodes):
            warnings.append("The paper's cost takes measurements as exact, so sensor noise is not modelled.")
    elif has_exact_dynamics(network):
        warnings.append(
            "This network is too large for the Kalman filter, so a noise of zero is taken as a very small "
            "one. The fit may then stop at a poor optimum. Give the nodes a noise level, or fit a smaller "
            "part."
        )
    if solution.overlap_error > tuning.OVERLAP_TOLERANCE:
        warnings.append(
            "This network is too large and too densely linked for its likelihood to be computed exactly. The "
            f"approximation may move the estimates by up to {solution.overlap_error:.1f} standard errors."
        )
    if solution.mirrored:
        names = listed(repr(network.nodes[node].name) for node in solution.mirrored)
        warnings.append(
            f"Another optimum fits equally well: the hidden signal {names} can have the opposite sign, "
            "together with the gains to and from it. A starting value or a known gain settles the sign."
        )
    if solution.misfitting:
        names = listed(repr(network.nodes[node].name) for node in solution.misfitting)
        warnings.append(
            f"Around {names}, the errors can still be predicted from the past. Either the model lacks a "
            "link or an order there, or a better optimum was missed. Check the residuals."
        )
    if solution.unsearched:
        warnings.append(
            "The network is too large for every other optimum to be tried. Check the residuals, or compare "
            "with a fit from your own starting values."
        )
    return warnings


def optimum_warnings(
    solution: Solution,
    rivals: Sequence[Rival],
    parameters: Mapping[str, float],
    stderr: Mapping[str, float | None],
) -> list[str]:
    warnings = []
    if solution.abandoned_start:
        warnings.append("The starting values led to a worse optimum than another start. The better is shown.")
    if rivals and rivals[0].gap <= -tuning.AS_GOOD:
        warnings.append(
            f"This is not the best optimum: the search found one whose log-likelihood is "
            f"{-rivals[0].gap:.1f} higher, and ADMM did not reach it from the data. Switch the polish on."
        )
    elif close := [rival for rival in rivals if rival.gap < tuning.AS_GOOD]:

        def differing_in(rival: Rival) -> list[str]:
            return differing_values(rival.parameters, parameters, stderr)

        differing = [f"{name} = {close[0].parameters[name]:.4g}" for name in differing_in(close[0])]
        warnings.append(
            f"Another optimum fits about as well (its log-likelihood differs by {abs(close[0].gap):.2f}), "
            f"with {listed(differing)}. The standard errors do not cover it. Starting values choose "
            "between them."
        )
        others = [n for rival in close[1:] for n in differing_in(rival) if n not in differing_in(close[0])]
        if others:
            warnings[-1] += f" Further optima like it differ in {listed(list(dict.fromkeys(others)))}."
    return warnings


def differing_values(
    these: Mapping[str, float], those: Mapping[str, float], stderr: Mapping[str, float | None]
) -> list[str]:
    """The names whose values differ by two standard errors."""
    return [name for name, value in these.items() if abs(value - those[name]) > 2 * (stderr[name] or np.inf)]
