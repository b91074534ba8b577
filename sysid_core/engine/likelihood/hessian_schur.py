"""Q_vx H⁻¹ Q_xv on one subdomain: by a solve for each variable, or by frequency where that is quicker."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sysid_core.engine import tuning
from sysid_core.engine.likelihood.precision import Subdomain
from sysid_core.engine.linalg.cholesky import Cholesky
from sysid_core.engine.linalg.indexing import ranges, sums
from sysid_core.engine.linalg.symmetric import Matrix, dense
from sysid_core.engine.run_channel import Channel


@dataclass(frozen=True)
class Reach:
    """Q_vx in pieces: ``rows[i]`` is its row ``variables[variable[i]]`` over the subdomain's ``signal[i]``.

    `sizes` holds the roots of the variables' complete information, beside which rounding is judged.
    """

    variables: np.ndarray
    sizes: np.ndarray
    variable: np.ndarray
    signal: np.ndarray
    rows: np.ndarray

    def matrix(self, unknown: np.ndarray) -> Matrix:
        """A row for each variable, and a column for each unknown sample."""
        sizes, count = unknown.sum(axis=1), len(self.variables)
        counts = sizes[self.signal]
        starts = np.concatenate([[0], np.cumsum(sums(self.variable, counts, count))]).astype(int)
        columns = ranges((np.cumsum(sizes) - sizes)[self.signal], counts)
        matrix = sparse.csr_array((self.rows[unknown[self.signal]], columns, starts), (count, sizes.sum()))
        return matrix.toarray() if matrix.nnz * 5 > count * sizes.sum() else matrix


def products(
    reach: Reach, subdomain: Subdomain, coefficients: np.ndarray, cholesky: Cholesky, channel: Channel
) -> np.ndarray:
    if _pays(reach, subdomain):
        with suppress(np.linalg.LinAlgError):
            block = by_frequency(reach, subdomain, coefficients, channel)
            if _agrees(block, reach, subdomain, cholesky):
                return block
    return by_solves(reach, subdomain, cholesky)


def _pays(reach: Reach, subdomain: Subdomain) -> bool:
    rows, saved = (
        len(reach.rows),
        (len(reach.variables) - tuning.CHECKING_SOLVES) * subdomain.plan.solve_work
        - tuning.FREQUENCY_OVERHEAD,
    )
    return (
        saved > 0
        and rows + len(subdomain.circulant.seam) <= tuning.MOST_FREQUENCY_ROWS
        and subdomain.circulant.work(rows) < saved
    )


def by_solves(reach: Reach, subdomain: Subdomain, cholesky: Cholesky) -> np.ndarray:
    matrix = reach.matrix(subdomain.plan.pattern.unknown)
    count, samples = matrix.shape
    block, fitting = np.empty((count, count)), tuning.CACHED_SOLVES / samples
    step = int(max(1, min(tuning.SOLVED_TOGETHER, tuning.SOLVED_TOGETHER * fitting), fitting))
    for first in range(0, count, step):
        right = np.ascontiguousarray(dense(matrix[first : first + step]).T)
        block[:, first : first + step] = matrix @ cholesky.solve(right)
    return block


def by_frequency(
    reach: Reach, subdomain: Subdomain, coefficients: np.ndarray, channel: Channel
) -> np.ndarray:
    pieces = subdomain.circulant.products(coefficients, reach.rows, reach.signal, channel.check_cancelled)
    count = len(reach.rows)
    gather = sparse.csr_array((np.ones(count), (reach.variable, np.arange(count))))
    return gather @ (gather @ pieces).T


def _agrees(block: np.ndarray, reach: Reach, subdomain: Subdomain, cholesky: Cholesky) -> bool:
    """One solve checks every row, since a circle that is nearly singular loses digits."""
    unknown, size = subdomain.plan.pattern.unknown, reach.sizes
    probe = np.random.default_rng(0).standard_normal(len(block)) / np.where(size > 0, size, np.inf)
    count = len(reach.rows)
    mix = sparse.csr_array((probe[reach.variable], (reach.signal, np.arange(count))), (len(unknown), count))
    solved = np.zeros(unknown.shape)
    solved[unknown] = cholesky.solve((mix @ reach.rows)[unknown])
    exact = sums(reach.variable, np.vecdot(reach.rows, solved[reach.signal]), len(block))
    return bool(np.all(np.abs(block @ probe - exact) <= tuning.FREQUENCY_AGREEMENT * size))
