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


class Curvature:
    def __init__(self, cost: Cost) -> None:
        self._cost = cost
        problem, outline = cost.problem, cost.outline
        terms, size, count = problem.terms, outline.size, outline.parameter_count
        if not outline.unknowns:
            return
        term, parameter, self._factor = cost.tie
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
        noisy = np.flatnonzero(touched & (problem.noise_level < size - count))
        variable = np.concatenate([keys // equations, count + problem.noise_level[noisy]])
        self._equation = np.concatenate([keys % equations, noisy])
        source = np.concatenate([np.arange(len(keys)), len(keys) + noisy])

        # One row of Q_vx for each variable and each uncertain signal that it reaches.
        self._through, reached = matches(self._equation, terms.equation[used])
        self._reached, self._of_level = used[reached], self._through >= len(keys)
        self._direct = np.flatnonzero(cost.samples.term_row[term] >= 0)
        self._direct_term = term[self._direct]
        both = np.concatenate([self._reached, self._direct_term])
        signals = len(problem.uncertain)
        self._sensors = np.flatnonzero(problem.observed.any(axis=1) & (problem.sensor_level < size - count))
        wanted = (
            np.concatenate([variable[self._through], parameter[self._direct]]) * signals
            + cost.samples.term_row[both]
        )
        sensed = (count + problem.sensor_level[self._sensors]) * signals + self._sensors
        rows, row = np.unique(np.concatenate([wanted, sensed]), return_inverse=True)
        self._sensor_rows = row[len(wanted) :]
        sources = np.concatenate([source[self._through], len(keys) + terms.equation[self._direct_term]])
        self._mixed = Stencil(row[: len(wanted)], sources, -terms.lag[both], len(rows), problem.width)
        self._variable, self._signal = np.divmod(rows, max(signals, 1))

    def complete(self, point: Point) -> Matrix:
        """The information if the reconstructed samples had been measured: an upper bound, for damping."""
        cost, problem, outline = self._cost, self._cost.problem, self._cost.outline
        weights = cost.weights(point.variables) * problem.owned
        gram = cost.blocks.gram(cost.samples.signals(point.samples), problem.terms.signal)
        (matrix,) = cost.channel.total(cost.congruence(gram * weights[cost.blocks.equation], outline.size))
        energy = (point.squares / outline.levels(point.variables) ** 2)[: len(outline.counts)]
        return matrix + diagonal_matrix(np.concatenate([np.zeros(outline.parameter_count), 2 * energy]))

    def gauss_newton(self, point: Point, complete: Matrix, only: np.ndarray | None = None) -> Matrix:
        """Jᵀ(I - P)J, with P the projection on what x can explain. Never indefinite.

        With `only`, it is right among these variables alone.
        """
        return complete + self._cost.channel.total(self._remainder(point, complete, only, exact=False))[0]

    def observed(self, point: Point, complete: Matrix, *, careful: bool = False) -> Matrix:
        """The Hessian."""
        cost = self._cost
        matrix = self._remainder(point, complete, None, exact=True)
        if cost.likelihood:
            matrix = matrix + log_det_curvature(cost, point, careful=careful)
        return complete + cost.channel.total(matrix)[0]

    def _remainder(self, point: Point, complete: Matrix, only: np.ndarray | None, *, exact: bool) -> Matrix:
        cost, problem, outline = self._cost, self._cost.problem, self._cost.outline
        terms, count, size = problem.terms, outline.parameter_count, outline.size
        weights = cost.weights(point.variables)
        # A noise level scales its errors. The factor that keeps Gauss-Newton positive is √2, not 2.
        by_level = -2.0 if exact else -math.sqrt(2.0)

        term, parameter, factor = cost.tie
        level = count + problem.noise_level[terms.equation[term]]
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
                    block = products(reach, subdomain, coefficients, cholesky, cost.channel)
                    rows.append(np.repeat(reach.variables, len(block)))
                    columns.append(np.tile(reach.variables, len(block)))
                    values.append(-subdomain.sign * block.ravel())
        return assemble(np.concatenate(rows), np.concatenate(columns), np.concatenate(values), size)

    def _mixed_derivatives(
        self, point: Point, weights: np.ndarray, by_level: float, exact: bool
    ) -> np.ndarray:
        cost, problem = self._cost, self._cost.problem
        jacobian = self._jacobian(self._factor[self._entered], cost.samples.signals(point.samples))
        jacobian[:, problem.idle] = 0.0
        through = weights[self._equation[self._through]] * cost.coefficients(point.variables)[self._reached]
        through[self._of_level] *= by_level
        direct = exact * self._factor[self._direct] * weights[problem.terms.equation[self._direct_term]]
        mixed = self._mixed(np.concatenate([through, direct]), np.vstack([jacobian, point.residuals]))
        if len(self._sensors):
            misses = (cost.samples.rows(point.samples - cost.samples.first) * problem.observed)[self._sensors]
            levels = cost.outline.levels(point.variables)[problem.sensor_level[self._sensors]]
            mixed[self._sensor_rows] += by_level * misses / levels[:, None] ** 2
        return mixed

    def _reach(self, mixed: np.ndarray, wanted: np.ndarray, sizes: np.ndarray, place: np.ndarray) -> Reach:
        """The wanted rows of Q_vx, over a subdomain's samples."""
        inside = np.zeros(len(self._cost.problem.uncertain), dtype=bool)
        inside[self._cost.samples.row[place]] = True
        chosen = np.flatnonzero(inside[self._signal] & wanted)
        variables, variable = np.unique(self._variable[chosen], return_inverse=True)
        signal = (np.cumsum(inside) - 1)[self._signal[chosen]]
        return Reach(variables, sizes[variables], variable, signal, mixed[chosen])
