"""Tests of the one-step errors: are they white, of one size, and unrelated to other signals?"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from scipy.special import ndtri

from sysid_core.analysis.residuals import levels, wording
from sysid_core.analysis.residuals.absorbed import Absorbed
from sysid_core.analysis.residuals.correlations import (
    BySource,
    Correlation,
    Fitted,
    OwnSamples,
    Products,
    autocorrelations,
)
from sysid_core.analysis.residuals.errors import (
    Batch,
    ErrorModel,
    Errors,
    Samples,
    centred,
    counts,
    gather,
    rms,
)
from sysid_core.analysis.residuals.faulty import Faulty, find_faulty
from sysid_core.analysis.residuals.sources import Sources
from sysid_core.analysis.residuals.spread import chance_of_excess, chances_of_change
from sysid_core.analysis.residuals.wording import Fault
from sysid_core.engine.result import FindingKind, FitResult
from sysid_core.errors import listed

_SAMPLES_AT_ONCE = 20_000
"""So few that their correlations are computed in the processor's cache."""
_WINDOW_SLACK = 0.005
"""The correlation that cutting a large network into windows may leave in its errors."""


@dataclass(frozen=True, eq=False)
class ResidualTest:
    """`passed` is None where nothing can be tested; `verdict` then says why.

    Attributes:
        cross: By signal. For another node, lag 0 is the correlation with its error in the same row.
        faults: What failed.
        misfit: The strongest test's score over its limit, so above 1 where a test fails.
    """

    passed: bool | None
    verdict: str
    auto: Correlation | None
    cross: Mapping[str, Correlation]
    faults: dict[FindingKind, Fault] = field(default_factory=dict)
    misfit: float = 0.0


@dataclass(frozen=True, eq=False)
class Examination:
    """A test for each measured node, and one of their errors `together` if there are several."""

    errors: Errors
    faulty: Faulty
    nodes: dict[str, ResidualTest]
    together: ResidualTest | None

    @property
    def passed(self) -> bool | None:
        tests = [test.passed for test in (*self.nodes.values(), self.together) if test]
        return None if all(passed is None for passed in tests) else False not in tests


def examine(
    model: ErrorModel, result: FitResult | None, *with_slopes: Callable[[Batch], None]
) -> Examination:
    """`result` is the fit to these samples, if any. `with_slopes` are given each batch of errors."""
    absorbed = Absorbed(model, result)
    errors = gather(model, with_slopes=[*with_slopes, *[absorbed.add] * absorbed.wanted])
    faulty = find_faulty(model, errors)
    absorbed.settle(faulty.errors.size)
    return Examination(
        errors, faulty, *_Examiner(model.samples, faulty, absorbed, result is not None).tests()
    )


def _score(chance: np.ndarray | float, level: np.ndarray | float) -> np.ndarray:
    """Both as deviations of a Gaussian, and the one over the other."""
    return abs(ndtri(np.maximum(chance, 1e-300) / 2) / ndtri(level / 2))


class _Examiner:
    def __init__(self, samples: Samples, faulty: Faulty, absorbed: Absorbed, fitted: bool) -> None:
        self._samples, self._faulty, self._absorbed, self._fitted = samples, faulty, absorbed, fitted
        self._sources, (self._size, deviation) = Sources(samples.network), faulty.errors
        self._count, self._rms = counts(self._size), rms(self._size)
        exact = rms(self._size * deviation) <= levels.EXACT * samples.spread
        self._is_tested = (self._count >= levels.FEWEST_SAMPLES) & (self._rms > levels.NEGLIGIBLE) & ~exact
        self._tested = self._is_tested.nonzero()[0]
        self._has_faulty = np.any(faulty.outliers | faulty.stuck, axis=1)
        self._autos: list[Products] = []

    def tests(self) -> tuple[dict[str, ResidualTest], ResidualTest | None]:
        step = max(_SAMPLES_AT_ONCE // self._size.shape[1], 1)
        chunks = (self._tested[first : first + step] for first in range(0, len(self._tested), step))
        tests = {node: test for nodes in chunks for node, test in self._test(nodes)}
        found = {
            self._sources.names[node]: self._completed(node, tests.get(node) or self._untested(node))
            for node in self._samples.measured.tolist()
        }
        return found, self._together() if len(self._tested) > 1 else None

    def _untested(self, node: int) -> ResidualTest:
        if self._count[node] < levels.FEWEST_SAMPLES:
            return ResidualTest(None, f"There are too few samples to test ({self._count[node]}).", None, {})
        return ResidualTest(None, wording.EXACT, None, {})

    def _test(self, nodes: np.ndarray) -> Iterator[tuple[int, ResidualTest]]:
        own, among, owners = OwnSamples(self._size, nodes), len(self._tested), np.arange(len(nodes))
        fitted = self._absorbed.of(own)
        self._autos.append(products := Products.of(own, fitted, owners, own.errors, 1))
        autos = products.correlations(levels.WHITE / among, white=True)
        coloured = np.any(autos.flagged, axis=1)
        colour = products.sums / products.norms[:, None] * coloured[:, None]
        crosses, unrelated = self._crosses(own, fitted, colour)
        in_time, by_level = chances_of_change(own, self._predicted(own))
        steady = np.where(coloured, 1.0, np.minimum(in_time, by_level))  # it takes the errors as independent
        limits = np.array([[levels.WHITE], [levels.RELATED], [levels.CHANGING / 2]]) / among
        scores = _score(np.array([autos.p_values, unrelated, steady]), limits).tolist()
        for i, (node, cross, white, related, changing) in enumerate(
            zip(nodes.tolist(), crosses, *scores, strict=True)
        ):
            faults: dict[FindingKind, Fault] = {}
            if white > 1:
                faults["correlated"] = Fault(white)
            if related > 1:
                limit = levels.RELATED / among / len(cross)
                sources = {name: each for name, each in cross.items() if each.p_value < limit}
                instant = not any(each.flagged[each.lags > 0].any() for each in sources.values())
                faults["related"] = Fault(related, wording.sources(sources), instant=instant)
            if changing > 1:
                how = wording.OVER_TIME if in_time[i] <= by_level[i] else wording.WITH_LEVEL
                faults["changing"] = Fault(changing, how)
            verdict = f"The errors look white{f' and unrelated to {listed(cross, 4)}' if cross else ''}."
            yield (
                node,
                ResidualTest(not faults, verdict, autos.of(i), cross, faults, max(white, related, changing)),
            )

    def _predicted(self, own: OwnSamples) -> np.ndarray:
        """In whole grains, or predictions that are equal would be ordered by the rounding of their errors."""
        spread = self._samples.spread[own.nodes, None]
        predicted = own.take(self._samples.outputs, np.inf) - own.errors * own.take(
            self._faulty.errors.deviation
        )
        return np.rint(predicted / (levels.EXACT * np.where(spread > 0, spread, 1.0)))

    def _pairs(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each node's place with each of its sources that varies, that source's row, and those rows."""
        samples, sources = self._samples, [self._sources.of(node) for node in nodes.tolist()]
        node = np.arange(len(nodes)).repeat([len(own) for own in sources])
        source = np.fromiter(chain.from_iterable(sources), np.intp)
        distinct, count = np.bincount(source).nonzero()[0], len(samples.outputs)
        peers = distinct.searchsorted(count)
        signals = np.concatenate(
            [samples.outputs[distinct[:peers]], samples.inputs[distinct[peers:] - count]]
        )
        row = distinct.searchsorted(source)
        varies = (np.fmax.reduce(signals, axis=1) > np.fmin.reduce(signals, axis=1))[row]
        return node[varies], source[varies], row[varies], centred(signals)

    def _crosses(
        self, own: OwnSamples, fitted: Fitted, colour: np.ndarray
    ) -> tuple[list[BySource], np.ndarray]:
        """Each node's correlations, and the chance of the worst of them.

        `colour` is the autocorrelation of the errors that are not white.
        """
        node, source, row, whole = self._pairs(own.nodes)
        signals = own.means_since(whole, row, node)
        products = Products.of(own, fitted, node, signals, 0)
        if len(smooth := (colour[node].any(axis=1) & (products.norms > 0)).nonzero()[0]):
            # Bartlett's variance, so that coloured errors alone do not count as a missing link.
            factors = 1 + 2 * np.vecdot(colour[node[smooth]], autocorrelations(signals[smooth]))
            products.variances[smooth] *= np.maximum(factors, 1.0)[:, None]
        if len(peer := (source < len(self._size)).nonzero()[0]):
            # A node's reading may rightly follow this one's noise in the same row. Its error may not.
            sums, squares, others = own.same_row_sums(self._size, source[peer], node[peer])
            scale = rms(signals)[peer] / np.maximum(np.sqrt(others), levels.NEGLIGIBLE)
            scale *= self._is_tested[source[peer]]
            alike = 1 + 2 * np.vecdot(colour, colour)[node[peer]]
            products.sums[peer, 0], products.variances[peer, 0] = sums * scale, squares * scale**2 * alike
        useful = np.any(products.variances > 0, axis=1).nonzero()[0]
        among = np.maximum(np.bincount(node[useful], minlength=len(colour)), 1)[node]
        found = products.correlations(levels.RELATED / len(self._tested) / among[:, None], white=False)
        chances, pairs = np.ones(len(colour)), [dict[str, int]() for _ in colour]
        np.minimum.at(chances, node, found.p_values * among)
        for pair, i, signal in zip(
            useful.tolist(), node[useful].tolist(), source[useful].tolist(), strict=True
        ):
            pairs[i][self._sources.names[signal]] = pair
        return [BySource(found, own) for own in pairs], chances

    def _completed(self, node: int, test: ResidualTest) -> ResidualTest:
        """The test with what needs no correlations, and with the verdict on its faults."""
        faults = (self._faulty_readings(node) if self._has_faulty[node] else {}) | test.faults
        level, excess = levels.LARGE / len(self._samples.measured), self._rms[node]
        if self._fitted and (chance := chance_of_excess(excess, self._count[node])) < level:
            faults["large"] = Fault(float(_score(chance, level)), f"{excess:,.1f}")
        if not faults:
            return test
        continuous = self._samples.network.is_continuous
        verdict = " ".join(wording.told(kind, {"": fault}, continuous) for kind, fault in faults.items())
        misfit = max(fault.score for fault in faults.values())
        return ResidualTest(False, verdict, test.auto, test.cross, faults, misfit)

    def _faulty_readings(self, node: int) -> dict[FindingKind, Fault]:
        outliers, stuck = (np.flatnonzero(each[node]) for each in (self._faulty.outliers, self._faulty.stuck))
        score = max(float(self._faulty.excess[node]), 1.0)
        faults: dict[FindingKind, Fault] = {}
        if len(stuck):
            faults["stuck"] = Fault(score, wording.stretches(self._samples, node, stuck))
        if len(outliers):
            faults["outliers"] = Fault(score, wording.rows(self._samples, outliers), len(outliers))
        return faults

    def _together(self) -> ResidualTest:
        """A tied parameter sums the pull of all nodes, so a pattern that none shows alone can mislead it."""
        network, autos = self._samples.network, self._autos
        sums = np.concatenate([each.sums * (each.variances > 0) for each in autos]).sum(axis=0)
        variances = np.concatenate([each.variances for each in autos]).sum(axis=0)
        norm = np.concatenate([each.norms for each in autos]).sum(keepdims=True)
        # Each value that was fitted takes about one sample's worth out of a correlation.
        taken = (len(network.parameters) + len(self._tested)) / self._count[self._tested].sum()
        pooled = Products(autos[0].lags, sums[None], variances[None], norm)
        auto = pooled.correlations(levels.TOGETHER, white=True, slack=taken + _WINDOW_SLACK).of(0)
        fault = Fault(float(_score(auto.p_value, levels.TOGETHER)))
        if not auto.flagged.any():
            return ResidualTest(True, "Together, the nodes' errors look white.", auto, {}, misfit=fault.score)
        verdict = wording.told("correlated", {wording.ALL_NODES: fault}, network.is_continuous)
        return ResidualTest(False, verdict, auto, {}, {"correlated": fault}, fault.score)
