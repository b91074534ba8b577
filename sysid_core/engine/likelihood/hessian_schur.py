"""Q_vx H⁻¹ Q_xv on one subdomain: by a solve for each variable, or by frequency where that is quicker."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sysid_core.engine import tuning
from sysid_core.engine.likelihood.precision import Subdomain
from sysid_core.engine.linalg.cholesky import Cholesky
from sysid_core.engine.linalg.indexing import sums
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

    def of_signals(self, chosen: np.ndarray) -> Reach:
        """Without the rows over the signals that are not marked."""
        kept = chosen[self.signal]
        return replace(self, variable=self.variable[kept], signal=self.signal[kept], rows=self.rows[kept])


def products(
    reach: Reach,
    subdomain: Subdomain,
    coefficients: np.ndarray,
    cholesky: Cholesky,
    channel: Channel,
    *,
    exact: bool,
) -> np.ndarray:
    """Unless they must be `exact`, a few gaps count as filled where that opens the way by frequency.

    The information is then a little too large, and so stays positive.
    """
    with suppress(np.linalg.LinAlgError):
        if _pays(reach, subdomain):
            return by_frequency(reach, subdomain, coefficients, cholesky, channel)
        if not exact and _saved(reach, subdomain) > 0 and (filled := subdomain.filled):
            rest = reach.of_signals(filled.plan.pattern.unknown.sum(axis=1) > 0)
            if _pays(rest, filled):
                return by_frequency(
                    rest, filled, coefficients, filled.factorise(coefficients, channel), channel
                )
    return by_solves(reach, subdomain, cholesky)


def _saved(reach: Reach, subdomain: Subdomain) -> float:
    """The work of the solves, less what the way by frequency takes in any case."""
    solves = len(reach.variables) - tuning.CHECKING_SOLVES
    return solves * subdomain.plan.solve_work - tuning.FREQUENCY_OVERHEAD


def _pays(reach: Reach, subdomain: Subdomain) -> bool:
    rows, saved = len(reach.rows), _saved(reach, subdomain)
    return (
        saved > 0
        and 0 < rows <= tuning.MOST_FREQUENCY_ROWS
        and rows + len(subdomain.circulant.seam) <= tuning.MOST_FREQUENCY_ROWS
        and subdomain.circulant.work(rows) < saved
    )


def by_solves(reach: Reach, subdomain: Subdomain, cholesky: Cholesky) -> np.ndarray:
    from sysid_core.engine.linalg.row_pieces import multiply, spread

    signal, times = np.nonzero(subdomain.plan.pattern.unknown)
    starts = np.searchsorted(signal, np.arange(len(subdomain.plan.pattern.unknown) + 1))
    order = np.argsort(reach.signal, kind="stable")
    pieces = reach.rows, reach.variable, order, np.searchsorted(reach.signal[order], np.arange(len(starts)))
    count, step = len(reach.variables), max(1, min(tuning.SOLVED_TOGETHER, tuning.MOST_SOLVED // len(times)))
    block, places = np.empty((count, count)), (times.copy(), starts)
    for first in range(0, count, step):
        right = np.zeros((len(times), min(step, count - first)))
        spread(right, first, *pieces, *places)
        block[:, first : first + step] = multiply(cholesky.solve(right), count, *pieces, *places)
    return block


def by_frequency(
    reach: Reach, subdomain: Subdomain, coefficients: np.ndarray, cholesky: Cholesky, channel: Channel
) -> np.ndarray:
    """Raises LinAlgError if the circle is singular, or so nearly that it loses digits."""
    pieces = subdomain.circulant.products(coefficients, reach.rows, reach.signal, channel.check_cancelled)
    count = len(reach.rows)
    gather = sparse.csr_array((np.ones(count), (reach.variable, np.arange(count))), (len(reach.sizes), count))
    block = gather @ (gather @ pieces).T
    if not _agrees(block, reach, subdomain, cholesky):
        raise np.linalg.LinAlgError("the circle is nearly singular")
    return block


def _agrees(block: np.ndarray, reach: Reach, subdomain: Subdomain, cholesky: Cholesky) -> bool:
    """One solve checks every row."""
    unknown, size = subdomain.plan.pattern.unknown, reach.sizes
    probe = np.random.default_rng(0).standard_normal(len(block)) / np.where(size > 0, size, np.inf)
    count = len(reach.rows)
    mix = sparse.csr_array((probe[reach.variable], (reach.signal, np.arange(count))), (len(unknown), count))
    solved = np.zeros(unknown.shape)
    solved[unknown] = cholesky.solve((mix @ reach.rows)[unknown])
    exact = sums(reach.variable, np.vecdot(reach.rows, solved[reach.signal]), len(block))
    return bool(np.all(np.abs(block @ probe - exact) <= tuning.FREQUENCY_AGREEMENT * size))
