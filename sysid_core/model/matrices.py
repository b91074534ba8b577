"""The fields of a network, from the paper's matrices Γ, B, C and E."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from typing import Any, Literal

import numpy as np
from scipy import sparse

from sysid_core import limits
from sysid_core.errors import InputError
from sysid_core.model.expression import Affine, is_name

Counts = int | Sequence[int]


def network_fields(
    Gamma: Any,
    B: Any,
    C: Any,
    E: Any = None,
    *,
    orders: Counts = 2,
    input_orders: Counts = 1,
    inputs_per_node: Counts | None = None,
    outputs_per_node: Counts = 1,
    delay: Counts = 1,
    names: Sequence[str] | None = None,
    initial: Literal["unknown", "zero"] = "zero",
) -> dict[str, Any]:
    """Subsystems joined by ``u = Γ y + B u₀``, measured by ``y₀ = C y`` and tied by ``θ = E θ₀``.

    The nodes are y1, y2, ... and the inputs u1, u2, .... θ lists each subsystem's a, then its b,
    input by input. b stands on the right-hand side, as everywhere in this package. A subsystem with
    several outputs lists, for each output in turn, the a of all its outputs and then the b.
    The matrices may be dense or sparse. Each count is one number, or one for each subsystem.

    Args:
        E: None leaves every coefficient free.
        orders: The number of a coefficients.
        input_orders: The number of b coefficients for each of a subsystem's inputs.
        inputs_per_node: How many rows of Γ a subsystem takes; by default an equal share.
        outputs_per_node: How many columns of Γ a subsystem takes.
        delay: Of a subsystem's inputs.
        names: Of the entries of θ₀; by default theta1, theta2, ....

    >>> from sysid_core import Network
    >>> loop = Network.from_matrices([[0, -1], [1, 0]], [[1], [0]], np.eye(2), orders=1)
    >>> [(link.source, link.target, link.b) for link in loop.links]
    [('y2', 'y1', ('-theta2',)), ('u1', 'y1', ('theta2',)), ('y1', 'y2', ('theta4',))]
    """
    Gamma, C = _matrix(Gamma, "Γ"), _matrix(C, "C")
    rows, outputs = Gamma.shape
    B = sparse.csr_array((rows, 0)) if B is None else _matrix(B, "B")
    if B.shape[0] != rows:
        raise InputError(f"Γ has {rows} rows and B has {B.shape[0]}. Each needs one per subsystem input.")
    if C.shape[1] != outputs:
        raise InputError(f"Γ has {outputs} columns and C has {C.shape[1]}. Each needs one per output.")
    if (np.diff(C.indptr) != 1).any() or (C.data != 1).any() or len(set(C.indices)) < C.nnz:
        raise InputError("Each row of C must pick one output, with a single 1, and no output twice.")

    each = np.ravel(outputs_per_node)
    subsystems = (
        len(each) if len(each) != 1 else max(outputs // max(_counts(each, 1, "outputs_per_node")[0], 1), 1)
    )
    sizes = _counts(outputs_per_node, subsystems, "outputs_per_node")
    takes = _counts(
        rows // subsystems if inputs_per_node is None else inputs_per_node, subsystems, "inputs_per_node"
    )
    if sum(sizes) != outputs:
        raise InputError(f"outputs_per_node must add up to the {outputs} columns of Γ.")
    if sum(takes) != rows:
        raise InputError(f"Give inputs_per_node: how many of the {rows} rows of Γ each subsystem takes.")
    shapes = list(
        zip(
            sizes,
            takes,
            _counts(orders, subsystems, "orders"),
            _counts(input_orders, subsystems, "input_orders"),
            _counts(delay, subsystems, "delay"),
            strict=True,
        )
    )
    theta = iter(_coefficients(E, sum(p * (p * na + m * nb) for p, m, na, nb, _ in shapes), names))

    signals = [f"y{i + 1}" for i in range(outputs)] + [f"u{i + 1}" for i in range(B.shape[1])]
    wiring, measured = sparse.hstack([Gamma, B], format="csr"), set(C.indices.tolist())
    nodes: list[dict[str, Any]] = []
    links: dict[tuple[int, int, int], list[Affine]] = {}

    def join(source: int, target: int, lag: int, b: list[Affine]) -> None:
        before = links.get((source, target, lag), [])
        b, before = b + [Affine()] * (len(before) - len(b)), before + [Affine()] * (len(b) - len(before))
        links[source, target, lag] = [x + y for x, y in zip(before, b, strict=True)]

    first_row = 0
    for number, (size, taken, na, nb, lag) in zip(count(1), shapes):
        members = range(len(nodes), len(nodes) + size)
        for target in members:
            past = {source: [next(theta) for _ in range(na)] for source in members}
            a = [x.coefficient() for x in past.pop(target)]
            box = number if size > 1 else None
            nodes.append({"name": signals[target], "measured": target in measured, "a": a, "subsystem": box})
            for source, coefficients in past.items():
                join(source, target, 1, [x * -1.0 for x in coefficients])
            for row in range(first_row, first_row + taken):
                b = [next(theta) for _ in range(nb)]
                for source, weight in _row(wiring, row):
                    join(source, target, lag, [x * weight for x in b])
        first_row += taken
    return {
        "initial": initial,
        "inputs": [{"name": name} for name in signals[outputs:]],
        "nodes": nodes,
        "links": [
            {"from": signals[source], "to": signals[target], "delay": lag, "b": [x.coefficient() for x in b]}
            for (source, target, lag), b in links.items()
            if b
        ],
    }


def _matrix(value: Any, name: str) -> sparse.csr_array:
    try:
        matrix = sparse.csr_array(value if sparse.issparse(value) else np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        matrix = None
    if matrix is None or matrix.ndim != 2 or not np.isfinite(matrix.data).all():
        raise InputError(f"{name} must be a two-dimensional matrix of finite numbers.")
    matrix = matrix.astype(float)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _row(matrix: sparse.csr_array, row: int) -> list[tuple[int, float]]:
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return list(zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True))


def _counts(value: Any, subsystems: int, name: str) -> list[int]:
    counts = np.ravel(value)
    if counts.dtype.kind not in "iu" or len(counts) not in (1, subsystems) or (counts < 0).any():
        raise InputError(f"{name} must be one whole number, or one for each of the {subsystems} subsystems.")
    return np.broadcast_to(counts, subsystems).tolist()


def _coefficients(E: Any, size: int, names: Sequence[str] | None) -> list[Affine]:
    """The entries of θ = E θ₀."""
    if size > limits.COEFFICIENTS:
        raise InputError(f"The network has more coefficients than the limit of {limits.COEFFICIENTS:,}.")
    E = sparse.eye_array(size, format="csr") if E is None else _matrix(E, "E")
    if E.shape[0] != size:
        raise InputError(
            f"E has {E.shape[0]} rows, and the subsystems have {size} coefficients in all. "
            "Check orders, input_orders and inputs_per_node."
        )
    names = [f"theta{i + 1}" for i in range(E.shape[1])] if names is None else names
    if len(names) != E.shape[1] or len(set(names)) < len(names) or not all(is_name(str(n)) for n in names):
        raise InputError(f"names must hold {E.shape[1]} different parameter names, one for each entry of θ₀.")
    return [Affine(0.0, tuple((names[j], factor) for j, factor in _row(E, i))) for i in range(size)]
