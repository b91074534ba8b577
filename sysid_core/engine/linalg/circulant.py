"""Q H⁻¹ Qᵀ for many sparse rows Q, by frequency, where solving for each row would be slow.

Closing time into a circle turns H into a block circulant C, which has one small block per frequency. The
two differ only on the seam B: the samples near an end of a record, or near a gap. With Σ = (C⁻¹)[B, B] and
y = (C⁻¹q)[B] for the part q of a row that is off the seam, eliminating everything else gives, exactly,

    q C⁻¹ qᵀ - y Σ⁻¹ yᵀ + r S⁻¹ rᵀ,    r = row[B] + y Σ⁻¹,    S = Σ⁻¹ + (H - C)[B, B].
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, linalg, sparse

from sysid_core.engine import tuning
from sysid_core.engine.linalg.fronts import Pattern
from sysid_core.engine.linalg.indexing import matches, positions


class Circulant:
    """The plan for one pattern. `equation` numbers each term's equation.

    Attributes:
        seam: The samples of B, each as signal * width + time.
    """

    def __init__(self, pattern: Pattern, equation: np.ndarray) -> None:
        self._pattern, self._equation = pattern, equation
        self._width = width = pattern.unknown.shape[1]
        self._circular = pattern.unknown.mean(axis=1) > 0.5
        self._usual = (pattern.masks.mean(axis=1) > 0.5)[pattern.mask] & self._circular[pattern.signal]
        odd_signal, odd_time = np.nonzero(pattern.unknown != self._circular[:, None])

        # The equations, each at one time, that are not the same in H as in C.
        reads, extra = matches(pattern.signal, np.where(self._circular[odd_signal], -1, odd_signal))
        differing = [equation[reads] * width + (odd_time[extra] + pattern.lag[reads]) % width]
        for number, mask in enumerate(pattern.masks):
            own = np.unique(equation[pattern.mask == number])
            differing.append((own[:, None] * width + np.flatnonzero(mask != (mask.mean() > 0.5))).ravel())
        self._differing = np.unique(np.concatenate(differing))
        self._row, self._term = matches(self._differing // width, equation)
        self._time = self._differing[self._row] % width
        self._read = pattern.signal[self._term] * width + (self._time - pattern.lag[self._term]) % width
        counts = self._circular[pattern.signal[self._term]] | pattern.unknown.ravel()[self._read]
        self.seam = np.union1d(self._read[counts], odd_signal * width + odd_time)

    def work(self, rows: int) -> float:
        """About how many multiplications `products` takes for this many rows."""
        signals, seam = float(self._circular.sum()), float(len(self.seam))
        per_row = rows + seam + tuning.SOLVE_WORK * signals + tuning.FFT_WORK
        return self._width * ((rows + seam) * per_row + 8 * signals**3) + 4 * seam**3

    def products(
        self,
        coefficients: np.ndarray,
        rows: np.ndarray,
        signal: np.ndarray,
        check_cancelled: Callable[[], None],
    ) -> np.ndarray:
        """Row i is ``rows[i]`` over the times of ``signal[i]``, and zero for all other signals.

        Raises LinAlgError if C is singular, which it can be though H is not.
        """
        width, seam, unknown = self._width, self.seam, self._pattern.unknown
        round_ = self._circular[seam // width]
        ring, count = seam[round_], len(rows)
        row, sample = matches(signal, seam // width)
        right = np.zeros((count, len(seam)))
        right[row, sample] = rows[row, seam[sample] % width]

        stacked = np.vstack([rows, np.zeros((len(ring), width))])
        stacked[row, seam[sample] % width] = 0.0
        stacked[count + np.arange(len(ring)), ring % width] = 1.0
        around = self._around(coefficients, stacked, np.concatenate([signal, ring // width]), check_cancelled)
        products, cross = around[:count, :count], around[:count, count:]
        precision = _inverse(around[count:, count:])
        pulled = cross @ precision
        right[:, round_] += pulled
        complement = self._difference(coefficients)
        complement[np.ix_(round_, round_)] += precision
        real = unknown.ravel()[seam]
        right = right[:, real]
        back = right @ _inverse(complement[np.ix_(real, real)])
        return products + np.hstack([back, -pulled]) @ np.hstack([right, cross]).T

    def _difference(self, coefficients: np.ndarray) -> np.ndarray:
        """(H - C)[B, B]."""
        pattern, term = self._pattern, self._term
        column = positions(self.seam, pattern.unknown.size)[self._read]

        def gram(present: np.ndarray) -> np.ndarray:
            entries = coefficients[term[present]], (self._row[present], column[present])
            equations = sparse.csr_array(entries, (len(self._differing), len(self.seam)))
            return (equations.T @ equations).toarray()

        holds = pattern.masks[pattern.mask[term], self._time] & (column >= 0)
        return gram(holds) - gram(self._usual[term])

    def _around(
        self,
        coefficients: np.ndarray,
        rows: np.ndarray,
        signal: np.ndarray,
        check_cancelled: Callable[[], None],
    ) -> np.ndarray:
        """The products through C⁻¹."""
        pattern, width, size = self._pattern, self._width, int(self._circular.sum())
        local = positions(np.flatnonzero(self._circular), len(self._circular))
        order = np.argsort(local[signal], kind="stable")[np.count_nonzero(local[signal] < 0) :]
        own = local[signal[order]]
        starts = np.searchsorted(own, np.arange(size + 1))
        spectra = fft.rfft(rows[order])
        frequencies = np.arange(spectra.shape[1])
        weights = np.where(2 * frequencies % width == 0, 1.0, 2.0) / width

        usual = self._usual[pattern.first] & self._usual[pattern.second]
        first, second = pattern.first[usual], pattern.second[usual]
        shifts, shift = np.unique(pattern.lag[first] - pattern.lag[second], return_inverse=True)
        taps = np.zeros((len(shifts), size, size))
        places = shift, local[pattern.signal[first]], local[pattern.signal[second]]
        np.add.at(taps, places, coefficients[first] * coefficients[second])

        upper, step = (
            np.zeros((len(order), len(order))),
            max(1, tuning.SPECTRUM_NUMBERS // max(size**2, len(order), 1)),
        )
        for low in range(0, len(frequencies), step):
            band = slice(low, low + step)
            phases = np.exp(2j * np.pi / width * frequencies[band, None] * shifts)
            covariance = np.linalg.inv(np.tensordot(phases, taps, 1)).transpose(1, 2, 0)
            covariance = np.multiply(covariance, weights[band], order="C")
            peaks = np.abs(covariance).max(axis=2)
            related = ~(peaks**2 <= tuning.UNRELATED**2 * np.outer(peaks.diagonal(), peaks.diagonal()))
            for j in range(size):
                check_cancelled()
                mine = slice(starts[j], starts[j + 1])
                others = starts[j] + np.flatnonzero(related[j, own[starts[j] :]])
                solved = covariance[j, own[others]]
                solved *= spectra[others, band]
                upper[mine, others] += (
                    np.ascontiguousarray(spectra[mine, band]).view(float) @ solved.view(float).T
                )
        upper = np.triu(upper)
        products = np.zeros((len(rows), len(rows)))
        products[np.ix_(order, order)] = upper + np.triu(upper, 1).T
        return products


def _inverse(matrix: np.ndarray) -> np.ndarray:
    return linalg.cho_solve(
        linalg.cho_factor(matrix, check_finite=False), np.eye(len(matrix)), check_finite=False
    )
