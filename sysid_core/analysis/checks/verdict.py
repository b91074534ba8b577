"""Checks a result against its data, and gives it its verdict."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np

from sysid_core.analysis.checks.free_simulation import check_simulation
from sysid_core.analysis.checks.robust import Sandwich
from sysid_core.analysis.residuals import wording
from sysid_core.analysis.residuals.error_models import error_model
from sysid_core.analysis.residuals.errors import ErrorModel, Samples, gather
from sysid_core.analysis.residuals.examine import Examination, examine
from sysid_core.analysis.residuals.faulty import Faulty, find_faulty
from sysid_core.analysis.validation.system import System
from sysid_core.engine.result import Finding, FindingKind, FitResult, Outlier
from sysid_core.model.quantities import values_in

PASSED = "The model passes its checks: its errors look like pure noise."
FAILED = (
    "The model fails its checks, so do not rely on its estimates yet. "
    "The intervals allow for correlated errors, but not for a wrong structure."
)
_ONLY_CHANGING = (
    "The model fails its checks on one count: the size of its errors changes. "
    "The intervals allow for that, but not for a wrong structure."
)
_EXACT = "The model meets the data all but exactly."
_TOO_FEW = "There are too few samples to check the model, so its intervals take it as right."


class _Model(NamedTuple):
    errors: ErrorModel
    systems: list[System]


def _model(result: FitResult, samples: Samples) -> _Model:
    network, tables = result.network, len(samples.starts) - 1
    numbers = range(1, (tables if network.per_experiment else 1) + 1)
    systems = [System(network, values_in(result.values, network.per_experiment, n)) for n in numbers]
    systems *= tables // len(systems)
    signals = result.signals.to_numpy().T
    errors = error_model(samples, result.objective, [system.values for system in systems], signals)
    return _Model(errors, systems)


def checked(result: FitResult, samples: Samples) -> FitResult:
    """The result with its verdict, findings, outliers and robust standard errors."""
    model = _model(result, samples)
    sandwich = Sandwich(model.errors)
    examination = examine(model.errors, result, sandwich.add)
    simulated = check_simulation(*model, examination.faulty.errors)
    findings = (*_findings(examination, result.network.is_continuous), *simulated.findings)
    exact = any(test.verdict == wording.EXACT for test in examination.nodes.values())
    passed = False if findings else examination.passed or exact or None
    failed = _ONLY_CHANGING if {finding.kind for finding in findings} == {"changing"} else FAILED
    verdict = failed if findings else PASSED if examination.passed else _EXACT if exact else _TOO_FEW
    if simulated.remark:
        verdict += f" {simulated.remark}{': the rest is noise' * bool(passed)}."
    return replace(
        result,
        checks_passed=passed,
        verdict=verdict,
        findings=findings,
        outliers=_named(samples, examination.faulty),
        misfit={name: test.misfit for name, test in examination.nodes.items()},
        robust_stderr=sandwich.stderr(result),
        warnings=(*(finding.text for finding in findings), *result.warnings),
    )


def faulty_readings(result: FitResult, samples: Samples) -> list[Outlier]:
    """Those that the result's model rejects. It may have been fitted without some of the samples."""
    errors = _model(result, samples).errors
    return _named(samples, find_faulty(errors, gather(errors)))


def _named(samples: Samples, faulty: Faulty) -> list[Outlier]:
    if not (bad := faulty.outliers | faulty.stuck).any():
        return []
    rows, nodes = np.nonzero(bad.T)
    places = dict.fromkeys(
        (*samples.place(row), node) for row, node in zip(rows.tolist(), nodes, strict=True)
    )
    return [Outlier(experiment=e, row=row, node=samples.network.nodes[node].name) for e, row, node in places]


def _findings(examination: Examination, continuous: bool) -> list[Finding]:
    found, together = [], examination.together
    failed = {name: test for name, test in examination.nodes.items() if test.faults}
    for kind in get_args(FindingKind):
        faults = {name: test.faults[kind] for name, test in failed.items() if kind in test.faults}
        faults = dict(sorted(faults.items(), key=lambda item: -item[1].score))
        if faults:
            found.append(Finding(kind=kind, nodes=tuple(faults), text=wording.told(kind, faults, continuous)))
        elif together and kind in together.faults:
            found.append(Finding(kind=kind, nodes=(), text=together.verdict))
    return found
