"""The search of `suggest`: least squares proposes, likelihood scores, and changes go on until none helps."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce

from sysid_core.analysis.selection.candidate_scores import CandidateScores, Trial
from sysid_core.analysis.selection.independent_parts import is_exact
from sysid_core.analysis.selection.order_regression import Choice, Regression
from sysid_core.analysis.selection.order_space import Structure
from sysid_core.analysis.selection.switches import Switch, is_redundant, mimicking
from sysid_core.errors import listed
from sysid_core.model.edits.disturbances import DISTURBANCES, NoiseModel
from sysid_core.model.edits.names import owners
from sysid_core.model.parts import Node

Step = Callable[[Structure], list[Trial]]
"""One family of changes to a structure."""

_WHITE = DISTURBANCES["white"].model
_MIMICKED = [DISTURBANCES[kind].model for kind in ("white_and_sensor", "slow_and_fast")]
"""Least squares mimics these with high orders, so the low ones get their own start with them."""
_LOW_ORDERS = 3


def _around(structure: Structure, moves: Iterable[Structure], text: str) -> list[Trial]:
    """Moves that start from the structure's estimates, and have to beat it."""
    return [Trial(list(moves), text, structure, structure)]


class OrderSearch:
    def __init__(self, scores: CandidateScores) -> None:
        self.scores, self.space = scores, scores.space
        self._ranked: dict[str, list[Choice]] = {}
        self._low: dict[str, list[Choice]] = {}
        self._ends: set[Structure] = set()

    def run(self) -> None:
        scores, space = self.scores, self.space
        scores.score([Trial([space.current], "Fitting the network as it is")])
        self._regress()
        # A missing level passes for a slow pole or a drift, so the offsets come first.
        start = self._settle(space.current, self._offset_steps())
        proposed = start.with_windows(*(choices[0] for choices in self._ranked.values()))
        if space.filters:  # or the long lags with which least squares mimics noise would be the start
            start = self._settle(start, [partial(self._noise, group) for group in space.groups])
        start = self._best_of(start, [Trial([proposed], "Fitting the best regressions", against=start)])
        noisy = {
            node.name: model
            for group in space.groups
            if group[0].measured
            and space.noise.allows(group, model := space.noise.own[group[0].name]._replace(sensor_noise=True))
            for node in group
        }
        if not space.filters:  # a network so large that the search may not get to each node in turn
            starts = [each.with_noise(noisy) for each in (space.current, proposed)]
            scores.score([Trial(starts, "Trying sensor noise")])
        self._descend(start)
        while scores.scored and not scores.stopped:
            best = scores.best([space.current, *scores.scored])
            if best not in self._ends:
                self._descend(best)
                best = scores.best([space.current, *scores.scored])
                self._ends.add(best)
            # A simpler model that is nearly as good may be one step from a better one.
            size, bar = scores.scored[best].parameters, scores.bic(best) + scores.penalty / 2
            close = [s for s, own in scores.scored.items() if own.parameters < size and own.bic < bar]
            for rival in sorted(close, key=scores.bic)[:2]:
                pairs = enumerate(zip(rival.windows, best.windows, strict=True))
                differing = [i for i, (own, other) in pairs if own != other] or range(len(space.slots))
                self._settle(rival, [partial(self._window, slot, False) for slot in differing])
            if scores.bic(scores.best([best, *scores.scored])) >= scores.bic(best):
                return

    def _regress(self) -> None:
        space, scores, network = self.space, self.scores, self.space.network
        names = [signal.name for signal in (*network.inputs, *(n for n in network.nodes if n.measured))]
        pieces = [dict(zip(names, [*p.inputs, *p.outputs], strict=True)) for p in scores.experiments.pieces]
        for node in network.nodes if space.slots else ():
            known = {node.name, *network.graph.predecessors(node.name)} <= pieces[0].keys()
            if known and not scores.stopped and (regression := Regression(space, node, pieces)).usable:
                scores.report(0, "Searching by least squares")
                rank = partial(regression.ranked, scores.penalty, cancel=scores.cancel)
                if choices := rank(space.max_order):
                    self._ranked[node.name] = choices
                    lows = range(1, min(space.max_order, _LOW_ORDERS) + 1) if space.groups else ()
                    self._low[node.name] = [choice for most in lows for choice in rank(most)[:1]]

    def _best_of(self, structure: Structure, trials: list[Trial]) -> Structure:
        self.scores.score(trials)
        return self.scores.best([structure, *(move for trial in trials for move in trial.structures)])

    def _settle(self, structure: Structure, steps: Sequence[Step]) -> Structure:
        """Take the steps that help, as long as they do.

        The greatest comes first, so that no node makes up for another's fault.
        """
        while steps:
            plans = [(step(structure), step) for step in steps if not self.scores.stopped]
            self.scores.score(trial for trials, _ in plans for trial in trials)  # together, to fill the cores
            found = [(self._best_of(structure, trials), step) for trials, step in plans]
            found.sort(key=lambda pair: self.scores.bic(pair[0]))
            helping, steps = [step for after, step in found if after != structure], []
            for step in helping:
                if (after := self._best_of(structure, step(structure))) != structure:
                    structure, steps = after, [*steps, step]
        return structure

    def _descend(self, structure: Structure) -> None:
        """The noise settles before the orders move, since further coefficients would mimic it."""
        space, first, before = self.space, not self._ends, None
        self._ends.add(structure)
        while structure != before:
            before = structure
            coarse: list[Step] = [partial(self._noise, group) for group in space.groups]
            coarse += [partial(self._switch, each) for each in space.switches]
            white = [name for name in self._ranked if first or structure.noise_of(name) == _WHITE]
            structure = self._settle(structure, coarse + [partial(self._proposals, name) for name in white])
            fine: list[Step] = [partial(self._window, slot, first) for slot in range(len(space.slots))]
            structure, first = self._settle(structure, [*fine, self._cancellations]), False
        self._ends.add(structure)

    def _offset_steps(self) -> list[Step]:
        return [partial(self._switch, each) for each in self.space.switches if each.field == "offset"]

    def _switch(self, switch: Switch, structure: Structure) -> list[Trial]:
        if switch not in structure.switched and is_redundant(switch, self.space.network, structure.switched):
            return []
        moves = [structure.toggled(switch)]
        if mimics := mimicking(switch, self.space.network, structure.switched):
            moves.append(reduce(Structure.toggled, mimics, moves[0]))
        return _around(structure, moves, f"Trying {switch.label}")

    def _noise(self, group: Sequence[Node], structure: Structure) -> list[Trial]:
        """For all nodes of the group. Once they have changed, one of them may be the only cause."""
        choices, names = self.space.noise, [node.name for node in group]
        own = choices.own[names[0]]
        changed = {name: model for name in names if (model := structure.noise_of(name)) != own}
        now, among = next(iter(changed.values()), own), list(changed) or names
        moves = [structure.with_noise(dict.fromkeys(among, model)) for model in choices.moves(group, now)]
        if changed and len(names) > 1:
            plain = structure.with_noise(dict.fromkeys(names, own))
            moves += [plain.with_noise({n.name: now}) for n in group if choices.allows([n], now)]
        return _around(structure, moves, f"Trying other noise on {listed(names, 2)}")

    def _proposals(self, name: str, structure: Structure) -> list[Trial]:
        """The regressions of one node, and its orders as they were drawn, each with the noise it may hide."""
        space, ranked, text = self.space, self._ranked[name], f"Trying other orders for {name}"
        group = next((group for group in space.groups if [node.name for node in group] == [name]), ())

        def with_noise(base: Structure, models: Iterable[NoiseModel]) -> list[Structure]:
            return [base.with_noise({name: m}) for m in models if group and space.noise.allows(group, m)]

        plain = next(iter(with_noise(structure, [_WHITE])), structure)
        # Least squares would take a neighbour's distant past for a filter, at a state for each sample.
        kept = {slot: structure.windows[slot] for slot in ranked[0] if space.is_between_nodes(slot)}
        lows = [{slot: space.current.windows[slot] for slot in ranked[0]}]
        lows += [choice | kept for choice in self._low[name]]
        sources = set(space.network.graph.predecessors(name))
        best = [] if any(own.sensor_noise for node, own in structure.noise if node in sources) else ranked
        tried = [plain.with_windows(choice) for choice in (*best, *lows)]
        bases = dict.fromkeys(plain.with_windows(choice) for choice in lows)
        noisy = [Trial(with_noise(base, _MIMICKED), text, base, structure) for base in bases]
        return [*_around(structure, tried, text), *noisy]

    def _window(self, slot: int, far: bool, structure: Structure) -> list[Trial]:
        place = self.space.slots[slot]
        name = owners(place.parts[0])[-1]
        proposed = name in self._ranked and slot in self._ranked[name][0]
        if proposed and self._least_squares_is_exact(name, structure):
            return []
        moves = self.space.neighbours(structure, slot, far=far and not proposed)
        return _around(structure, moves, f"Trying changes to {place.label}")

    def _cancellations(self, structure: Structure) -> list[Trial]:
        return _around(structure, self.space.cancellations(structure), "Trying to cancel poles and zeros")

    def _least_squares_is_exact(self, name: str, structure: Structure) -> bool:
        if structure not in self.scores.scored:
            return False
        graph = self.scores.scored[structure].network.graph
        node, *sources = (graph.nodes[each]["part"] for each in (name, *graph.predecessors(name)))
        searched = not any(owners(part)[-1] == name for part in self.space.locked)
        exact = all(
            is_exact(each, self.scores.complete) for each in (node, *sources) if isinstance(each, Node)
        )
        return searched and exact and not node.filters
