"""Jets: arrays that carry their first derivatives along.

A jet's first axis has length 1 + P. ``jet[0]`` is the value, and ``jet[1 + i]`` its derivative by
parameter i. Without derivatives P is 0. Sums, slices and constant factors need no care; products do.
"""

from typing import TypeAlias

import numpy as np

Jet: TypeAlias = np.ndarray


def product(left: Jet, right: Jet) -> Jet:
    """The matrix product over the last two axes, by the product rule."""
    result = left @ right[0]
    if len(result) > 1:
        result[1:] += left[0] @ right[1:]
    return result


def as_stack(jet: Jet) -> np.ndarray:
    """A matrix, or one for each step, in the layout of `stacks`. It copies unless `as_jet` gave it."""
    return np.ascontiguousarray(jet.transpose((2, 0, 1) if jet.ndim == 3 else (1, 3, 0, 2)))


def as_jet(stacks: np.ndarray) -> Jet:
    """From a stack for each step, a view of the shape (1 + P, steps, states, columns)."""
    return stacks.transpose(2, 0, 3, 1)
