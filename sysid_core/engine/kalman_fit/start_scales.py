"""Parameter values that suit the data's scales, whatever the units and the expressions.

Given a rate for each node, every coefficient has a natural size: a conductance over a capacity is that
rate, and a gain carries its source's spread into its target's. Physical coefficients are mostly products of
powers, so least squares on the logarithms finds the parameters, and the spreads of the hidden nodes.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from sysid_core.data.experiments import Experiments
from sysid_core.engine import tuning
from sysid_core.engine.kalman_fit.dead_times import likely_dead_times
from sysid_core.engine.problem import signal_scales
from sysid_core.model.expression import Expression, Undefined, read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node, NoiseFilter


@dataclass(frozen=True)
class _Wish:
    """``(coefficient - origin) / capacity`` should be ``size · spread[into] / spread[out_of]``."""

    coefficient: Expression
    size: float
    capacity: Expression = field(default_factory=lambda: read_expression(1.0))
    origin: float = 0.0
    into: str | None = None
    out_of: str | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.coefficient.names + self.capacity.names

    @property
    def can_fail(self) -> bool:
        """Whether some values of the parameters may leave it without a value."""
        return not self.coefficient.affine or bool(self.capacity.names)

    def evaluate(self, values: Mapping[str, float]) -> tuple[float, dict[str, float]]:
        (top, slopes), (bottom, below) = self.coefficient.evaluate(values), self.capacity.evaluate(values)
        if not bottom:
            raise Undefined
        ratio = (top - self.origin) / bottom
        return ratio, {n: (slopes.get(n, 0) - ratio * below.get(n, 0)) / bottom for n in slopes | below}


class StartScales:
    """`signs` has 1 or -1 for each name that keeps its sign, and 0 for the others."""

    def __init__(self, network: Network, experiments: Experiments, signs: Mapping[str, int]) -> None:
        self._network, pieces = network, experiments.pieces
        self._sign = signs
        self._nodes = {node.name: node for node in network.nodes}
        seen = [signal.name for signal in (*(n for n in network.nodes if n.measured), *network.inputs)]
        samples = np.hstack([np.vstack([piece.outputs, piece.inputs]) for piece in pieces])
        scales = signal_scales.measure(samples)
        self._spread = dict(zip(seen, scales.spread.tolist(), strict=True))
        # For each measured node, the RMS of the steps between its own samples, over its spread.
        steps = (np.diff(row[~np.isnan(row)]) for row in samples[: len(pieces[0].outputs)])
        self._roughness = {
            name: float(np.sqrt(np.mean(own**2))) / self._spread[name] if own.any() else 1.0
            for name, own in zip(seen, steps, strict=False)
        }
        self._level = 1 + float(np.abs(scales.mean / scales.spread).max())

        times = [np.arange(p.outputs.shape[1]) if p.times is None else p.times for p in pieces]
        gaps = np.concatenate([np.diff(own) for own in times])
        self._step = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0
        length = max(self._step, *(float(np.ptp(own)) for own in times))
        self._limits = 1 / length, 1 / self._step
        late = {link.source for link in network.links if isinstance(link.delay, str)}
        self._dead_times = {
            signal.name: likely_dead_times(pieces, i, self._step)
            for i, signal in enumerate(network.inputs)
            if signal.name in late
        }
        self._ends = np.log([self._rate_range(node) for node in network.nodes]).T

    def middle_rates(self) -> dict[str, float]:
        """They differ a little, since equal branches would stay equal."""
        return self._rates(np.linspace(1 / 3, 2 / 3, len(self._nodes) + 2)[1:-1])

    def drawn_rates(self, random: np.random.Generator) -> dict[str, float]:
        """From a random part of the range, since rates that are tied follow their mean."""
        low, high = np.sort(random.uniform(size=2))
        return self._rates(random.uniform(low, high, len(self._nodes)))

    def _rates(self, shares: np.ndarray) -> dict[str, float]:
        slowest, fastest = self._ends
        return dict(zip(self._nodes, np.exp(slowest + shares * (fastest - slowest)).tolist(), strict=True))

    def _rate_range(self, node: Node) -> tuple[float, float]:
        """A node that can swing has its own frequency no lower than that at which the signals move."""
        if len(node.a) < 2 or not self._network.is_continuous:
            return self._limits
        roughness = self._roughness.get(node.name, min(self._roughness.values()))
        return min(roughness, 0.5) * self._limits[1], 2 * self._limits[1]

    def solve(
        self,
        rates: Mapping[str, float],
        known: Mapping[str, float],
        random: np.random.Generator | None = None,
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Values for all that is not `known`, and the natural size of each.

        With `random`, each coefficient strays from its natural size, and each gain has a random sign.
        """
        wishes = list(self._wishes(rates, random))
        values = {name: float(sign or 1) for name, sign in self._sign.items()} | dict(known)
        free = [name for name in self._sign if name not in known]
        self._find_defined(wishes, values, free)
        spreads = self._fit_sizes(wishes, values, free)
        linear = [name for name in self._sign if not self._sign[name]]
        return values, self._fit_signed(wishes, values, spreads, linear, free)

    def _wishes(self, rates: Mapping[str, float], random: np.random.Generator | None) -> Iterator[_Wish]:
        def strayed(size: float) -> float:
            return size * float(np.exp(tuning.DRAWN_STRAY * random.standard_normal())) if random else size

        def signed(size: float) -> float:
            return strayed(size) * (float(random.choice([-1, 1])) if random else 1.0)

        for node in self._network.nodes:
            rate, capacity = rates[node.name], read_expression(node.capacity)
            for a, origin, size in zip(node.a, *self._polynomial(node, rate), strict=True):
                yield _Wish(read_expression(a), size, capacity, origin)
            offset = self._level * self._response(node, rate)
            yield _Wish(read_expression(node.offset), offset, capacity, into=node.name)
            share = tuning.MILD_LEVEL * self._roughness.get(node.name, min(self._roughness.values()))
            derivative = rate ** (len(node.a) - 1) / self._step**0.5 if self._network.is_continuous else 1.0
            yield _Wish(read_expression(node.noise), strayed(share * derivative), into=node.name)
            if node.measured:
                yield _Wish(read_expression(node.sensor_noise or 0.0), share, into=node.name)
                yield _Wish(read_expression(node.sensor_offset), self._level, into=node.name)
            for noise in node.filters:
                yield from _filter_wishes(noise, random)
        for link in self._network.links:
            if link.exchange:
                yield from self._exchange_wishes(link, rates, strayed(1.0))
            else:
                target, rate = self._nodes[link.target], rates[link.target]
                share = tuning.MILD_GAIN if link.source in self._nodes else 1.0
                for degree, b in enumerate(reversed(link.b)):
                    speed = rate**degree if self._network.is_continuous else len(link.b)
                    size = signed(share * self._response(target, rate) / speed)
                    capacity = read_expression(target.capacity)
                    yield _Wish(read_expression(b), size, capacity, into=link.target, out_of=link.source)
            if isinstance(link.delay, str):
                likely = self._dead_times[link.source]
                size = (
                    float(random.choice([*likely, random.uniform() * max(likely)])) if random else likely[0]
                )
                yield _Wish(read_expression(link.delay), size)

    def _exchange_wishes(self, link: Link, rates: Mapping[str, float], stray: float) -> Iterator[_Wish]:
        """Its two ends have one unit, and so about the same spread."""
        yield _Wish(read_expression(1.0), 1.0, into=link.target, out_of=link.source)
        for node in (self._nodes[end] for end in (link.source, link.target) if end in self._nodes):
            sizes = (1.0, *self._polynomial(node, rates[node.name] * stray)[1])
            for b, size in zip(reversed(link.b), reversed(sizes), strict=False):
                yield _Wish(read_expression(b), size, read_expression(node.capacity))

    def _polynomial(self, node: Node, rate: float) -> tuple[np.ndarray, np.ndarray]:
        """For each a: its value in a node that only integrates, and what poles at this rate add to that."""
        order = len(node.a)
        if self._network.is_continuous:
            damping = np.where(np.arange(order) < order - 1, tuning.MILD_DAMPING, 1.0)
            return np.zeros(order), np.atleast_1d(np.poly([-rate] * order))[1:] * damping
        poles = np.append(np.exp(-rate), np.zeros(order))[:order]
        origin = -np.eye(1, order)[0]
        return origin, np.atleast_1d(np.poly(poles))[1:] - origin

    def _response(self, node: Node, rate: float) -> float:
        """The right-hand side, over the capacity, that moves a node by 1."""
        if self._network.is_continuous:
            return rate ** len(node.a)
        return float(1 - np.exp(-rate)) if node.a else 1.0

    def _find_defined(self, wishes: list[_Wish], values: dict[str, float], free: list[str]) -> None:
        """Draw the free values of each coefficient that has no value, such as ``sqrt(k - 3)`` at k = 1."""
        random = np.random.default_rng(0)
        for _ in range(tuning.START_ITERATIONS):
            names = {name for wish in _undefined(wishes, values) for name in wish.names}
            if not (chosen := [name for name in free if name in names]):
                return
            for name in chosen:
                sign = self._sign[name] or random.choice([-1, 1])
                values[name] = float(sign * np.exp(tuning.START_LOG_STEP * random.uniform(-1, 1)))

    def _fit_sizes(self, wishes: list[_Wish], values: dict[str, float], free: list[str]) -> dict[str, float]:
        """Gauss-Newton on the logarithms of the `free` values' sizes. Returns every signal's spread."""
        hidden = [name for name in self._nodes if name not in self._spread]
        usual = float(np.exp(np.mean(np.log([self._spread[name] for name in self._roughness]))))
        spreads = dict.fromkeys(hidden, usual) | self._spread
        column = {name: i for i, name in enumerate(free)}
        spread_column = {name: i for i, name in enumerate(hidden, len(free))}
        wishes = [wish for wish in wishes if wish.size and self._has_a_size(wish)]
        for _ in range(tuning.START_ITERATIONS):
            matrix, misses = np.zeros((len(wishes), len(free) + len(hidden))), np.zeros(len(wishes))
            for row, wish in enumerate(wishes):
                with suppress(Undefined):
                    ratio, slopes = wish.evaluate(values)
                    if not ratio:
                        continue
                    misses[row] = np.log(abs(ratio / _wanted(wish, spreads)))
                    for name in slopes.keys() & column.keys():
                        matrix[row, column[name]] = slopes[name] * values[name] / ratio
                    for end, sign in ((wish.into, -1), (wish.out_of, 1)):
                        if end in spread_column:
                            matrix[row, spread_column[end]] += sign
            step = -np.linalg.lstsq(matrix, np.nan_to_num(misses, posinf=0, neginf=0), rcond=tuning.INVOLVED)[
                0
            ]
            longest = np.abs(step).max(initial=0)
            factors = np.exp(step / max(1, longest / tuning.START_LOG_STEP)).tolist()
            _move(wishes, values, {name: values[name] * factors[i] for name, i in column.items()})
            spreads.update({name: spreads[name] * factors[i] for name, i in spread_column.items()})
            if longest < tuning.MATCHED_NOISE:
                break
        return spreads

    def _has_a_size(self, wish: _Wish) -> bool:
        """Whether scaling its parameters leads to the right size, unlike a k of either sign in 1 - k."""
        names = wish.coefficient.names
        return all(self._sign[name] for name in names) or (not wish.origin and wish.coefficient.is_monomial)

    def _fit_signed(
        self,
        wishes: list[_Wish],
        values: dict[str, float],
        spreads: Mapping[str, float],
        linear: list[str],
        free: list[str],
    ) -> dict[str, float]:
        """Gauss-Newton on the free values of either sign. Returns the natural sizes of all such."""
        if not linear:
            return {}
        wishes = [wish for wish in wishes if not set(wish.names).isdisjoint(linear)]
        column, moving = {name: i for i, name in enumerate(linear)}, np.isin(linear, free)
        for _ in range(tuning.START_ITERATIONS):
            matrix, misses = np.zeros((len(wishes), len(linear))), np.zeros(len(wishes))
            for row, wish in enumerate(wishes):
                with suppress(Undefined):
                    ratio, slopes = wish.evaluate(values)
                    wanted = _wanted(wish, spreads)
                    misses[row] = (ratio - wanted) / (abs(wanted) or 1)
                    for name in slopes.keys() & column.keys():
                        matrix[row, column[name]] = slopes[name] / (abs(wanted) or 1)
            largest = np.abs(matrix).max(axis=0, initial=0)
            sizes = 1 / np.where(largest > 0, largest, 1)
            step = -np.linalg.lstsq(matrix * sizes * moving, misses, rcond=tuning.INVOLVED)[0] * moving
            _move(wishes, values, {n: values[n] + float(step[i] * sizes[i]) for n, i in column.items()})
            if not np.abs(step).max(initial=0) > tuning.MATCHED_NOISE:
                break
        return dict(zip(linear, sizes.tolist(), strict=True))


def _filter_wishes(noise: NoiseFilter, random: np.random.Generator | None) -> Iterator[_Wish]:
    """White, or with one random root each in C and D. Disturbances are slow, so that of D is positive."""
    for polynomial, lowest in ((noise.c, -1.0), (noise.d, 0.0)):
        root = random.uniform(lowest, 1.0) if random else 0.0
        for lag, coefficient in enumerate(polynomial):
            yield _Wish(read_expression(coefficient), 0.0, origin=0.0 if lag else -root)


def _undefined(wishes: list[_Wish], values: Mapping[str, float]) -> Iterator[_Wish]:
    for wish in (wish for wish in wishes if wish.can_fail):
        try:
            wish.evaluate(values)
        except Undefined:
            yield wish


def _move(wishes: list[_Wish], values: dict[str, float], wanted: Mapping[str, float]) -> None:
    """Go to the wanted values. Those at which a coefficient would have no value go part of the way."""
    moved = values | dict(wanted)
    for _ in range(tuning.START_ITERATIONS):
        if not (names := {name for wish in _undefined(wishes, moved) for name in wish.names}):
            break
        moved |= {name: (moved[name] + values[name]) / 2 for name in names}
    values.update(moved)


def _wanted(wish: _Wish, spreads: Mapping[str, float]) -> float:
    return wish.size * (spreads[wish.into] if wish.into else 1) / (spreads[wish.out_of] if wish.out_of else 1)
