"""Safeguarded Anderson acceleration.

Where the unknown samples hold most of the information, ADMM crawls as the EM algorithm does: each iteration
takes a small step in much the same direction. Seen as a map s → G(s), its last few steps tell where it is
heading. The next state is the combination of the G(sᵢ) whose steps G(sᵢ) - sᵢ come nearest to cancelling.
"""

from collections import deque

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.admm.splitting_protocol import Splitting


class Anderson:
    """Acts before the signal step, where the cost has to be evaluated anyway."""

    def __init__(self, splitting: Splitting) -> None:
        self._splitting = splitting
        self._memory: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=tuning.ANDERSON_MEMORY)
        self._state: np.ndarray | None = None
        self._penalty, self._value = 0.0, np.inf

    @property
    def remembers(self) -> bool:
        """Whether there are steps that a change of ρ, being a change of G, would make useless."""
        return bool(self._memory)

    def advance(self, penalty: float, *, extrapolate: bool) -> float:
        """Move the splitting on from G(s), unless that would raise the cost. Returns the cost."""
        splitting, image = self._splitting, self._splitting.state()
        if extrapolate and self._state is not None and penalty == self._penalty:
            self._memory.append((image, image - self._state))
        else:
            self._memory.clear()
        self._penalty = penalty
        if len(self._memory) > 1:
            self._state = image + self._jump()
            splitting.restore(self._state)
            if (value := splitting.evaluate()) <= self._value + tuning.ANDERSON_SLACK:
                self._value = value
                return value
            splitting.restore(image)
            self._memory.clear()
        self._state, self._value = image, splitting.evaluate()
        return self._value

    def _jump(self) -> np.ndarray:
        images, steps = map(np.array, zip(*self._memory, strict=True))
        products = self._splitting.products(steps)
        # The weights add up to 1, and make the combined step shortest.
        scale = (products.diagonal() + tuning.TINY) ** -0.5
        matrix = products * scale * scale[:, None] + tuning.ANDERSON_RIDGE * np.eye(len(scale))
        weights = scale * np.linalg.solve(matrix, scale)
        jump = weights / weights.sum() @ (images - images[-1])
        # Where the steps grow, their fixed point lies behind: it is a saddle that ADMM is leaving.
        along = self._splitting.products(np.array([steps[-1], jump]))[0]
        return -jump if along[1] < -along[0] else jump
