"""The whole estimation on a compiled problem. On a cluster, every worker runs this on its own part."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from sysid_core.engine.channel import CancelledError, Channel
from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.likelihood.hessian import Curvature
from sysid_core.engine.linalg.symmetric import principal, regularised_solver
from sysid_core.engine.multistart.search import AS_GOOD, Multistart
from sysid_core.engine.multistart.starts import starting_points
from sysid_core.engine.problem.problem import Problem
from sysid_core.engine.problem.subdomains import narrowed
from sysid_core.engine.result import Iteration, Status
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve.local_fit import LocalFit
from sysid_core.engine.solve.standard_errors import Uncertainty, assess

OVERLAP_TOLERANCE = 0.3  # standard errors

# Beyond both, rivals are tried region by region.
_FEW_KINDS = 5
_FEW_NODES = 20


@dataclass(eq=False)
class Solution:
    """In the engine's variables. `samples` and `sample_variances` cover this part's unknown samples.

    Attributes:
        squares: For each family of nodes, the sum of its squared errors.
        rivals: Other optima, with their costs.
        mirrored: The hidden nodes whose sign nothing settles.
        unsearched: Whether rival optima were left untried.
        misfitting: The hidden nodes around which the errors can still be predicted.
        regional_groups: The hidden nodes whose rivals are left to be tried region by region, and `thorough`,
            whether without a guess that the answer confirms.
        overlap_error: How far, in standard errors, narrowing the overlaps would move the answer.
    """

    status: Status
    start: np.ndarray
    variables: np.ndarray
    uncertainty: Uncertainty
    value: float | None = None
    shown: float | None = None
    samples: np.ndarray | None = None
    sample_variances: np.ndarray | None = None
    squares: np.ndarray | None = None
    history: list[Iteration] = field(default_factory=list)
    polish: list[Iteration] = field(default_factory=list)
    rivals: list[tuple[np.ndarray, float]] = field(default_factory=list)
    mirrored: list[int] = field(default_factory=list)
    abandoned_start: bool = False
    unsearched: bool = False
    misfitting: list[int] = field(default_factory=list)
    overlap_error: float = 0.0
    regional_groups: list[np.ndarray] = field(default_factory=list)
    thorough: bool = True

    def beats(self, other: Solution) -> bool:
        return self.value is not None and (other.value is None or self.value < other.value)

    def as_cancelled(self) -> Solution:
        return replace(
            self, status="cancelled", value=None, uncertainty=Uncertainty.absent(len(self.variables))
        )


def solve(
    problem: Problem, given: np.ndarray, settings: Settings, channel: Channel, first_run: int = 1
) -> Solution:
    """`given` holds the starting values, with NaN where there is none."""
    job = _Job(problem, given, settings, channel, first_run)
    with np.errstate(all="ignore"):  # whatever overflows is caught as a value that is not finite
        try:
            job.estimate()
            return job.conclude()
        except CancelledError:
            return job.so_far("cancelled")
        except np.linalg.LinAlgError:
            return job.so_far("diverged")


class _Job:
    def __init__(
        self, problem: Problem, given: np.ndarray, settings: Settings, channel: Channel, number: int
    ) -> None:
        self.problem, self.outline, self.given, self.channel = problem, problem.outline, given, channel
        self.settings, self.number = settings, number
        self.run: LocalFit | None = None
        self.search: Multistart | None = None
        self.abandoned_start = self.by_regions = False

    def _run_from(self, start: Point) -> LocalFit:
        self.channel.notify("Running ADMM")
        self.run = run = LocalFit(self.cost, self.curvature, start, self.settings, self.number)
        self.number += 1
        run.execute()
        self.settings = run.settings
        return run

    def estimate(self) -> None:
        outline, count = self.outline, self.outline.parameter_count
        self.cost = Cost(self.problem, self.channel)
        self.curvature = Curvature(self.cost)
        starts = starting_points(self.cost, self.curvature, self.given, search=self.settings.search)
        if not (self.settings.search and outline.mostly_unobserved.any() and count):
            if starts:
                self._run_from(starts[0])
            return
        self.search = search = Multistart(self.cost, self.curvature)
        guessed = not np.isnan(self.given[:count]).all()
        guess = starts[0].variables if guessed and starts else None
        self.by_regions = len(search.moves.groups) > _FEW_KINDS and len(outline.hidden) > _FEW_NODES
        if starts and (guessed or self.by_regions):
            run = self._run_from(starts[0])
            if self.by_regions or (run.status == "max_iterations" and not run.polish):
                return
            if run.status == "converged" and run.information:
                search.add(run.point, [run.point.variables], run.information[0])
        # A guess that the answer confirms needs no second opinion from the data.
        if thorough := not self._confirms(self.run):
            if guessed:
                starts = starting_points(
                    self.cost, self.curvature, np.full(outline.size, np.nan), search=True
                )
            for start in starts:
                search.scout(start)
        if not search.optima:
            return
        search.challenge(thorough=thorough)
        best = search.optima[0]
        if self.run and self.run.status != "diverged" and self.run.point.value < best.value + AS_GOOD:
            return
        self.abandoned_start = guessed
        # ADMM takes another route than the scout did. If it ends elsewhere, it starts further along.
        path = search.best_path(guess)
        for place in sorted({0, len(path) // 2, len(path) - 1}):
            if point := self.cost.evaluate(path[place]):
                run = self._run_from(point)
                if run.point.value < best.value + 0.05 or (run.status == "max_iterations" and not run.polish):
                    return

    def _confirms(self, run: LocalFit | None) -> bool:
        """Whether every parameter was guessed, and the fit stayed near the guess."""
        count, terms = self.outline.parameter_count, self.outline.terms
        if run is None or run.status != "converged" or np.isnan(self.given[:count]).any():
            return False
        dynamic = terms.signal < len(self.outline.hidden)
        before, after = (terms.ties @ variables[:count] for variables in (self.given, run.point.variables))
        scale = (self.outline.spread[terms.signal] / self.outline.spread[terms.equation]) * dynamic
        return bool(np.linalg.norm((after - before) * scale) <= 0.4 * np.linalg.norm(after * scale))

    def so_far(self, status: Status) -> Solution:
        absent, run = Uncertainty.absent(self.outline.size), self.run
        if run is None:
            count = self.outline.parameter_count
            start = np.where(
                np.isnan(self.given), np.r_[np.zeros(count), np.log(self.outline.noise_scale)], self.given
            )
            return Solution(status, start, start, absent)
        point = run.point
        return Solution(
            status, run.start.variables, point.variables, absent,
            shown=self.cost.shown(point), samples=point.samples, history=run.history, polish=run.polish,
        )  # fmt: skip

    def conclude(self) -> Solution:
        run = self.run
        if run is None or run.status == "diverged":
            return self.so_far("diverged")
        point, outline, problem = run.point, self.outline, self.problem
        self.channel.notify("Computing the uncertainty")
        solution = self.so_far(run.status)
        solution.value, solution.uncertainty = point.value, assess(run)
        solution.sample_variances = point.factor.variances()
        squares = np.einsum("ik,ik->i", point.residuals, point.residuals) * problem.owned
        (solution.squares,) = self.channel.total(
            np.bincount(outline.family[problem.node], squares, outline.family.max() + 1)
        )
        if search := self.search:
            solution.rivals = search.rivals(point.variables)
            solution.mirrored = [
                node
                for nodes in search.moves.groups
                if search.moves.mirrored(point.variables, nodes) is not None
                for node in nodes.tolist()
            ]
            solution.abandoned_start, solution.unsearched = self.abandoned_start, search.exhausted
        if search and self.by_regions:
            solution.regional_groups, solution.thorough = search.moves.groups, not self._confirms(run)
        if not problem.subdomains.exact and self.cost.likelihood and run.status == "converged":
            solution.overlap_error = self._overlap_error(run, solution.uncertainty)
        return solution

    def _overlap_error(self, run: LocalFit, uncertainty: Uncertainty) -> float:
        assert run.information is not None
        coarse = Cost(replace(self.problem, subdomains=narrowed(self.problem.subdomains)), self.channel)
        factor, half_log_det = coarse.factorise(run.point.variables)
        if not np.isfinite(half_log_det):
            return np.inf
        change = self.channel.total(factor.gradient)[0] - run.point.log_det_gradient
        free = np.flatnonzero(np.isfinite(uncertainty.variances))
        shift = regularised_solver(principal(run.information[0], free))(change[free])
        return float((np.abs(shift) / np.sqrt(uncertainty.variances[free])).max(initial=0.0))
