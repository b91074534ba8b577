"""From parameter values to the matrices of a state-space model."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from sysid_core import limits, memory
from sysid_core.errors import InputError
from sysid_core.model.expression import Undefined, no_values, read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import coefficients_of, noise_names_of, parameters_in
from sysid_core.model.state_space.coefficients import Coefficients
from sysid_core.model.state_space.connected import ConnectedPart, whole
from sysid_core.model.state_space.equations import EquationTable
from sysid_core.model.state_space.jets import Jet, product


class StateSpace(NamedTuple):
    """``dx/dt = A x + B u + G w``, or in discrete time ``x(k) = A x(k-1) + B u(k) + G w(k)``.

    The nodes, hidden ones too, are ``y = C x + D u``, and are measured as
    ``y + sensor_offset + sensor_noise v``. u holds the channels, which are the inputs with their `delays`
    applied, and then the constant 1. w and v are independent white noises of unit size.

    Every field is a jet. After its first axis, the shapes are:
        A: (states, states)
        B: (states, channels + 1)
        G: (states, nodes whose noise is not the number 0)
        C: (nodes, states)
        D: (nodes, channels + 1)
        sensor_offset, sensor_noise: (nodes,), and 0 for a hidden node
        delays: (channels,)
        filters: The coefficients of the filters that w and v pass first, which `noise_filters` applies.
    """

    A: Jet
    B: Jet
    G: Jet
    C: Jet
    D: Jet
    sensor_offset: Jet
    sensor_noise: Jet
    delays: Jet
    filters: Jet


class Realisation:
    """A network, or one connected part of it, compiled so that `evaluate` is quick.

    Attributes:
        names: The part's parameters and then its noise levels: the order of the values and derivatives.
            For a whole network they are ``network.parameters + network.noise_names``.
        channels: What each column of B and D but the last one reads.
        states: For each state, its node's name and a number: the order of the derivative, or in discrete
            time the lag. Where a link differentiates an input, the states that would jump with that input
            have its share subtracted, and D makes up for it.

    >>> tank = Network(time="continuous", nodes=[{"name": "level", "capacity": "tau", "a": [1], "noise": 0}])
    >>> Realisation(tank).evaluate(np.array([2.0])).A.ravel().tolist()  # -1/tau, and its derivative
    [-0.5, 0.25]
    """

    def __init__(self, network: Network, part: ConnectedPart | None = None) -> None:
        self.network, self.part = network, part or whole(network)
        if max(self.part.all_states, len(self.part.nodes)) > limits.DENSE_STATES:
            raise InputError(
                f"A state-space model of {len(self.part.nodes):,} nodes and {self.part.all_states:,} states "
                f"is above the limit of {limits.DENSE_STATES:,} of either. Use fewer nodes or lower orders."
            )
        equations = self._equations = EquationTable(network, self.part)
        self.nodes = nodes = equations.nodes
        self.names = (*parameters_in(coefficients_of(nodes, equations.links)), *noise_names_of(nodes))
        self.channels = equations.channels
        self.states = tuple(
            (node.name, k) for node, order in zip(nodes, self.part.orders, strict=True) for k in range(order)
        )
        self._identity = np.eye(max(equations.unknowns, self.part.states), dtype=bool)
        self._motion = np.array(equations.motion, dtype=np.intp)
        self._readout = np.array(equations.readout, dtype=np.intp)

        # The entries add up to the table of equations, and after it the sensors, delays and filters.
        self._cells = equations.unknowns * equations.width
        others = [node.sensor_offset if node.measured else 0.0 for node in nodes]
        others += [(node.sensor_noise or 0.0) if node.measured else 0.0 for node in nodes]
        others += [channel.delay for channel in self.channels]
        others += [coefficient for node in nodes for coefficient in node.filter_coefficients]
        entries = [(row * equations.width + column, sign, c) for row, column, sign, c in equations.entries]
        entries += [(cell, 1.0, read_expression(c)) for cell, c in enumerate(others, self._cells)]
        distinct = {c: i for i, c in enumerate(dict.fromkeys(c for *_, c in entries))}
        self._coefficients = Coefficients(list(distinct), self.names)
        self._size = self._cells + len(others)
        entries.sort(key=lambda entry: entry[0])
        self._filled, self._firsts = np.unique([cell for cell, *_ in entries], return_index=True)
        self._signs = np.array([float(sign) for _, sign, _ in entries])
        self._sources = np.array([distinct[c] for *_, c in entries])

    def vector(self, values: Mapping[str, float]) -> np.ndarray:
        """Values by name, in the order of `names`."""
        if missing := [name for name in self.names if name not in values]:
            raise no_values(missing)
        return np.array([values[name] for name in self.names], dtype=float)

    def evaluate(self, values: np.ndarray, derivatives: bool = True) -> StateSpace:
        """The model at `values`, which follow `names`.

        It raises Undefined where an expression has no value, a capacity is 0 or a dead time is negative.
        """
        count, nodes = 1 + derivatives * len(values), len(self.part.nodes)
        check_memory(count * (self._size + len(self._signs) + self.part.states * self._equations.width))
        with np.errstate(over="ignore", invalid="ignore"):
            flat = np.zeros((count, self._size))
            entries = self._coefficients.evaluate(values, derivatives).take(self._sources, 1) * self._signs
            flat[:, self._filled] = np.add.reduceat(entries, self._firsts, axis=1)
            rows = self._solve(flat[:, : self._cells].reshape(count, -1, self._equations.width))
            matrices = self._matrices(rows.take(self._motion, 1), rows.take(self._readout, 1))
        if not np.isfinite(rows).all():
            raise Undefined("The model's matrices overflow at these parameter values.")
        ends = accumulate([self._cells, nodes, nodes, len(self.channels), self._size])
        offsets, levels, delays, filters = (flat[:, first:end] for first, end in pairwise(ends))
        for channel, delay in zip(self.channels, delays[0].tolist(), strict=True):
            if delay < 0:
                raise Undefined(f"The dead time {channel.delay} is negative: {delay:g}.")
        return StateSpace(*matrices, offsets, levels, delays, filters)

    def _solve(self, table: Jet) -> Jet:
        """``[v; x]`` in terms of ``[x; u; ...; w]``, from ``0 = table [v; x; u; ...; w]``."""
        unknowns, states = self._equations.unknowns, self.part.states
        own, rest = table[..., :unknowns], table[..., unknowns:]
        capacities = -own[0].diagonal()
        if np.count_nonzero(capacities) < unknowns:
            node = self._equations.nodes[np.abs(capacities).argmin()]
            raise Undefined(f"The capacity of the node {node.name!r} is zero at these parameter values.")
        rows = np.zeros((len(table), unknowns + states, rest.shape[-1]))
        rows[0, unknowns:, :states] = self._identity[:states, :states]
        # With no algebraic loop the coupling N is nilpotent, and (I - N)⁻¹ = (I + N)(I + N²)(I + N⁴)...
        inverse = self._identity[:unknowns, :unknowns]
        coupling = own[0] / capacities[:, None] + inverse
        for _ in range(unknowns.bit_length()):
            if not np.count_nonzero(coupling):
                break
            inverse, coupling = inverse + inverse @ coupling, coupling @ coupling
        inverse = inverse / capacities
        rows[0, :unknowns] = solved = inverse @ rest[0]
        if len(table) > 1:
            rows[1:, :unknowns] = inverse @ (rest[1:] + own[1:] @ solved)
        return rows

    def _matrices(self, motion: Jet, readout: Jet) -> tuple[Jet, Jet, Jet, Jet, Jet]:
        """A, B, G, C and D. Each derivative of u is removed in turn, by taking ``x - B u`` for the state."""
        states, width = self.part.states, len(self.channels) + 1
        A, C = motion[..., :states], readout[..., :states]
        end = states + (self._equations.input_degree + 1) * width
        B, D = motion[..., end - width : end], readout[..., states : states + width]
        for first in range(end - 2 * width, states - 1, -width):
            if first == states:
                D = D + product(C, B)
            B = motion[..., first : first + width] + product(A, B)
        return A, B, motion[..., end:], C, D


def check_memory(numbers: int) -> None:
    """Refuse arrays of so many numbers if they and their temporary copies would not fit."""
    if (needed := 3 * 8 * numbers) > limits.FIT_BYTES:
        raise InputError(
            f"This state-space model would need about {needed / 1e9:,.0f} GB of memory, and the limit is "
            f"{limits.FIT_BYTES / 1e9:.0f} GB. Use fewer states, parameters or rows."
        )
    memory.expect(needed)
