"""Second derivatives of the cost: the observed information, and a cheap positive stand-in for it.

With Q the sum of squares, eliminating x leaves ``Q_vv - Q_vx H⁻¹ Q_xv`` for the variables v. That is
analytic. The log-determinant's own curvature needs no data, and comes from `log_det_curvature`.
"""

import math

import numpy as np

from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.likelihood.hessian_log_det import log_det_curvature
from sysid_core.engine.likelihood.hessian_schur import Reach, products
from sysid_core.engine.linalg.indexing import matches
from sysid_core.engine.linalg.stencil import Stencil
from sysid_core.engine.linalg.symmetric import Matrix, assemble, diagonal_matrix


class Hessian:
    """Plans the derivatives once for a cost, and computes them at its points."""

    def __init__(self, cost: Cost) -> None:
        self.cost = cost
        problem, outline = cost.problem, cost.outline
        self._first_rows = cost.first_rows and Hessian(cost.first_rows)
        terms, size, count = problem.terms, outline.parameters.size, outline.parameters.count
        if not outline.unknowns:
            return
        term, parameter, self._factor = terms.ties.term, terms.ties.parameter, terms.ties.factor
        equations, used = len(problem.node), cost.samples.terms
        touched = np.bincount(terms.equation[used], minlength=equations) > 0

        # One row of J for each variable and each equation that it enters.
        self._entered = entered = np.flatnonzero(touched[terms.equation[term]])
        keys, row = np.unique(
            parameter[entered] * equations + terms.equation[term[entered]], return_inverse=True
        )
        self._jacobian = Stencil(
            row, terms.signal[term[entered]], terms.lag[term[entered]], len(keys), problem.width
        )
        noisy = np.flatnonzero(touched & (problem.level < size - count))
        variable = np.concatenate([keys // equations, count + problem.level[noisy]])
        self._equation = np.concatenate([keys % equations, noisy])
        source = np.concatenate([np.arange(len(keys)), len(keys) + noisy])

        # One row of Q_vx for each variable and each uncertain signal that it reaches.
        self._through, reached = matches(self._equation, terms.equation[used])
        self._reached, self._of_level = used[reached], self._through >= len(keys)
        self._direct = np.flatnonzero(cost.samples.term_row[term] >= 0)
        self._direct_term = term[self._direct]
        both = np.concatenate([self._reached, self._direct_term])
        signals = len(problem.uncertain)
        wanted = (
            np.concatenate([variable[self._through], parameter[self._direct]]) * signals
            + cost.samples.term_row[both]
        )
        rows, row = np.unique(wanted, return_inverse=True)
        sources = np.concatenate([source[self._through], len(keys) + terms.equation[self._direct_term]])
        self._mixed = Stencil(row, sources, -terms.lag[both], len(rows), problem.width)
        self._variable, self._signal = np.divmod(rows, max(signals, 1))

    def complete(self, point: Point) -> Matrix:
        """The information if the reconstructed samples had been measured: an upper bound, for damping."""
        cost, problem, parameters = self.cost, self.cost.problem, self.cost.parameters
        weights = point.model.weights * problem.owned
        gram = cost.blocks.gram(cost.samples.signals(point.samples), problem.terms.signal)
        (matrix,) = cost.channel.total(cost.congruence(gram * weights[cost.blocks.equation], parameters.size))
        energy = (point.squares * point.model.precisions)[: len(problem.counts)]
        return matrix + diagonal_matrix(np.concatenate([np.zeros(parameters.count), 2 * energy]))

    def gauss_newton(self, point: Point, complete: Matrix, only: np.ndarray | None = None) -> Matrix:
        """Jᵀ(I - P)J, with P the projection on what x can explain. Never indefinite.

        A few gaps may count as filled. With `only`, it is right among these variables alone.
        """
        return complete + self.cost.channel.total(self._remainder(point, complete, only, exact=False))[0]

    def observed(self, point: Point, complete: Matrix, *, careful: bool = False) -> Matrix:
        """The Hessian. Unless `careful`, the curvature of log det H may be approximate."""
        matrix = self._remainder(point, complete, None, exact=True)
        matrix = complete + self.cost.channel.total(matrix + log_det_curvature(point, careful=careful))[0]
        if self._first_rows and point.first_rows:
            given = self._first_rows.complete(point.first_rows)
            remainder = self._first_rows._remainder(point.first_rows, given, None, exact=True)
            matrix = matrix - given - self.cost.channel.total(remainder)[0]
        return matrix

    def _remainder(self, point: Point, complete: Matrix, only: np.ndarray | None, *, exact: bool) -> Matrix:
        cost, problem = self.cost, self.cost.problem
        terms, count, size = problem.terms, cost.parameters.count, cost.parameters.size
        weights = point.model.weights
        # A noise level scales its errors. The factor that keeps Gauss-Newton positive is √2, not 2.
        by_level = -2.0 if exact else -math.sqrt(2.0)

        term, parameter, factor = terms.ties.term, terms.ties.parameter, terms.ties.factor
        level = count + problem.level[terms.equation[term]]
        cross = by_level * factor * ((weights * problem.owned)[terms.equation] * point.slopes)[term]
        free = level < size
        rows, columns, values = (
            [parameter[free], level[free]],
            [level[free], parameter[free]],
            [cross[free]] * 2,
        )
        if point.factor.parts:
            mixed = self._mixed_derivatives(point, weights, by_level, exact)
            sizes = np.sqrt(complete.diagonal())
            wanted = np.ones(len(mixed), dtype=bool) if only is None else np.isin(self._variable, only)
            for subdomain, coefficients, cholesky in point.factor.parts:
                for place in subdomain.places:
                    reach = self._reach(mixed, wanted, sizes, place)
                    block = products(reach, subdomain, coefficients, cholesky, cost.channel, exact=exact)
                    rows.append(np.repeat(reach.variables, len(block)))
                    columns.append(np.tile(reach.variables, len(block)))
                    values.append(-subdomain.sign * block.ravel())
        return assemble(np.concatenate(rows), np.concatenate(columns), np.concatenate(values), size)

    def _mixed_derivatives(
        self, point: Point, weights: np.ndarray, by_level: float, exact: bool
    ) -> np.ndarray:
        cost, problem = self.cost, self.cost.problem
        jacobian = self._jacobian(self._factor[self._entered], cost.samples.signals(point.samples))
        jacobian *= problem.holds[self._equation[: len(jacobian)]]
        through = weights[self._equation[self._through]] * point.model.coefficients[self._reached]
        through[self._of_level] *= by_level
        direct = exact * self._factor[self._direct] * weights[problem.terms.equation[self._direct_term]]
        return self._mixed(np.concatenate([through, direct]), np.vstack([jacobian, point.residuals]))

    def _reach(self, mixed: np.ndarray, wanted: np.ndarray, sizes: np.ndarray, place: np.ndarray) -> Reach:
        """The wanted rows of Q_vx, over a subdomain's samples."""
        inside = np.zeros(len(self.cost.problem.uncertain), dtype=bool)
        inside[self.cost.samples.row[place]] = True
        chosen = np.flatnonzero(inside[self._signal] & wanted)
        variables, variable = np.unique(self._variable[chosen], return_inverse=True)
        signal = (np.cumsum(inside) - 1)[self._signal[chosen]]
        return Reach(variables, sizes[variables], variable, signal, mixed[chosen])
