"""The orders and delays of one node by least squares, where the node and its sources are measured."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence

import numpy as np

from sysid_core.analysis.residuals.errors import NOISE_FLOOR
from sysid_core.analysis.selection.order_space import Space, Window, window
from sysid_core.model.edits.names import owners
from sysid_core.model.parts import Node

_ENTRIES = 3_000_000

Choice = dict[int, Window]
"""Windows by slot number."""


class Regression:
    """One QR factorisation of all the lagged signals; each candidate then costs a small one.

    Parts that the search may not change enter with their own lags and free coefficients.
    """

    def __init__(self, space: Space, node: Node, pieces: Sequence[Mapping[str, np.ndarray]]) -> None:
        """`pieces` holds the known signals of each stretch of data, by name."""
        self.space, most = space, space.max_lag
        slot_of = {owners(slot.parts[0]): i for i, slot in enumerate(space.slots) if len(slot.parts) == 1}
        columns: list[tuple[str, int]] = []
        self.fixed: list[int] = []
        self.zero: dict[int, int] = {}  # by slot, the column that lag 0 has or would have
        self.own = slot_of.get((node.name,))
        for part in [node, *(part for *_, part in space.network.graph.in_edges(node.name, data="part"))]:
            if (slot := slot_of.get(owners(part))) is None:
                first, size = window(part)
                self.fixed += range(len(columns), len(columns) + size)
            else:
                first = space.slots[slot].least_delay
                size = space.max_order + (part is not node) * (space.max_delay - first)
                self.zero[slot] = len(columns) - first
            columns += [(owners(part)[0], lag) for lag in range(first, first + size)]
        columns.append((node.name, 0))

        self.rows, self.R = 0, np.zeros((0, len(columns) + 1))
        for signals in pieces:
            rows, chunk = len(signals[node.name]), max(_ENTRIES // len(columns), len(columns))
            for begin in range(most, rows, chunk):
                end = min(begin + chunk, rows)
                lagged = [signals[name][begin - lag : end - lag] for name, lag in columns]
                block = np.column_stack([*lagged[:-1], np.ones(end - begin), lagged[-1]])
                block = block[np.isfinite(block).all(axis=1)]
                self.rows += len(block)
                self.R = _triangle(self.R, block)
        self.fixed.append(len(columns) - 1)  # the search adds an offset where there is none
        self.floor = self.rows * (NOISE_FLOOR * np.nanstd(np.hstack([s[node.name] for s in pieces]))) ** 2
        self.R = self.R / np.r_[np.maximum(np.linalg.norm(self.R[:, :-1], axis=0), 1e-300), 1.0]

    @property
    def usable(self) -> bool:
        """Whether there are choices, and enough rows without a gap to make them."""
        return (
            bool(self.zero) and self.floor > 0 and self.rows >= 20 + 2 * self.space.max_order * len(self.zero)
        )

    def _columns(self, choice: Choice) -> list[int]:
        spans = (
            range(self.zero[i] + delay, self.zero[i] + delay + size) for i, (delay, size) in choice.items()
        )
        return [*self.fixed, *(column for span in spans for column in span)]

    def _bics(self, choice: Choice, slot: int, delay: int, penalty: float) -> np.ndarray:
        """The BIC with 0, 1, 2, ... coefficients in one slot: nested models share a factorisation."""
        most = self.space.max_order
        columns = self._columns({i: w for i, w in choice.items() if i != slot} | {slot: (delay, most)})
        # The faint ridge keeps a constant or repeated column from explaining anything by rounding.
        ridge = 1e-11 * np.eye(len(columns), len(columns) + 1)
        last = _triangle(self.R[:, [*columns, -1]], ridge, np.zeros(len(columns) + 1))[:, -1]
        squares = np.maximum(np.cumsum(last[::-1] ** 2)[most::-1], self.floor)
        return self.rows * np.log(squares / self.rows) + penalty * np.arange(
            len(columns) - most, len(columns) + 1
        )

    def ranked(self, penalty: float, most: int, cancel: threading.Event) -> list[Choice]:
        """The best choices of up to `most` coefficients a slot, best first.

        Each link in turn tries every delay and length together with every order of the node.
        """
        space = self.space
        links = [slot for slot in self.zero if slot != self.own]
        orders: list[Choice] = [{}] if self.own is None else [{self.own: (1, n)} for n in range(most + 1)]
        # A link not yet searched keeps all its lags, so that its effect is not put down to another.
        widest = {i: (d := space.slots[i].least_delay, space.max_delay + space.max_order - d) for i in links}
        roomy = self.rows > 3 * self.R.shape[1]
        best = widest if roomy else {i: (widest[i][0], most) for i in links}
        if self.own is not None and not links:
            return [orders[n] for n in np.argsort(self._bics({}, self.own, 1, penalty)[: most + 1])]
        scores: dict[tuple[tuple[int, Window], ...], float] = {}
        for sweep in range(5):
            before = best
            for slot in links:
                tried = {}
                # With wide links in the model, only the highest order is tried: the rest would be slow.
                for order in orders if sweep or slot == links[-1] else orders[-1:]:
                    for delay in range(space.slots[slot].least_delay, space.max_delay + 1):
                        if cancel.is_set():
                            return []
                        bics = self._bics(best | order, slot, delay, penalty)
                        for size in range(1, most + 1):
                            tried[tuple(sorted((best | order | {slot: (delay, size)}).items()))] = bics[size]
                best = dict(min(tried, key=tried.__getitem__))
                if sweep or slot == links[-1]:
                    scores |= tried
            if best == before or len(links) == 1:
                break
        return [dict(key) for key in sorted(scores, key=scores.__getitem__)[:4]]


def _triangle(*blocks: np.ndarray) -> np.ndarray:
    """R of the QR factorisation of the stacked blocks."""
    return np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))
