"""The best places for a given number of sensors."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from sysid_core import limits
from sysid_core.analysis.design.identifiability import checked_samples
from sysid_core.analysis.design.placement import chosen_nodes, errors_of, with_truth
from sysid_core.analysis.design.remedies import with_sensors
from sysid_core.engine.information.identifiability import Progress
from sysid_core.engine.information.predicted_errors import numbered
from sysid_core.errors import InputError, listed
from sysid_core.model import edits, generators
from sysid_core.model.network import Network

_ALL_SETS = 300
"""Up to so many sets are all tried."""

_Errors = Mapping[str, float | None]
_Set = frozenset[str]
_Best = Callable[[Sequence[_Set], str], _Set]
"""The first of the best among some sets. The text says what is being tried."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SensorChoice:
    """The chosen `nodes`, and what they do for the network's parameters.

    Attributes:
        given_up: The measured nodes that lose their sensors.
        network: With the chosen sensors.
        errors: The predicted standard errors with them; None where there is none.
        before: The same with the present sensors.
        everywhere: The same with a sensor in every place that was open to choice.
        proven: Whether all sets were tried. If not, still no exchange of one sensor helps.
        tried: The number of sets that were tried.
    """

    nodes: tuple[str, ...]
    given_up: tuple[str, ...]
    network: Network
    errors: dict[str, float | None]
    before: dict[str, float | None]
    everywhere: dict[str, float | None]
    proven: bool
    tried: int

    @property
    def undetermined(self) -> tuple[str, ...]:
        return tuple(name for name, error in self.errors.items() if error is None)

    @property
    def resolved(self) -> tuple[str, ...]:
        """The parameters that have no standard error now, and would get one."""
        return tuple(name for name, error in self.errors.items() if error and not self.before[name])

    @property
    def ratio(self) -> float | None:
        """The standard errors, after over before, as a geometric mean of those that exist in both."""
        return _ratio(self.errors, self.before)

    @property
    def ratio_to_everywhere(self) -> float | None:
        return _ratio(self.errors, self.everywhere)

    @property
    def proof(self) -> str:
        if self.proven:
            return (
                f"This is the best of all {self.tried:,} sets."
                if self.tried > 1
                else "There is no other set."
            )
        return (
            f"This is the best of {self.tried:,} sets tried, and moving any one sensor does not improve it."
        )

    def applied_to(self, network: Network) -> Network:
        return _variant(network, self.nodes, self.given_up)

    def to_dict(self) -> dict[str, Any]:
        """What `sysid sensors --json` prints."""
        names = "nodes given_up proven tried ratio ratio_to_everywhere resolved undetermined errors before"
        return {name: getattr(self, name) for name in names.split()}

    def __repr__(self) -> str:
        return f"SensorChoice({listed(self.nodes)})"

    def __str__(self) -> str:
        lines = [f"Measure {listed(self.nodes, len(self.nodes))}. {self.proof}"]
        if self.given_up:
            lines.append(f"That frees the sensors of {listed(self.given_up)}.")
        if self.ratio:
            lines.append(f"On average the errors are {self.ratio:.3g} times the present ones.")
        if self.undetermined:
            lines.append(f"It leaves {listed(self.undetermined)} undetermined.")
        width = max(map(len, ("standard error of", *self.errors)))
        lines += ["", f"{'standard error of':<{width}}  {'now':>10}  {'chosen':>10}  {'everywhere':>10}"]
        for name in self.errors:
            errors = (column[name] for column in (self.before, self.errors, self.everywhere))
            lines.append(f"{name:<{width}}" + "".join(f"{f'{e:.3g}' if e else 'none':>12}" for e in errors))
        return "\n".join(lines)


def choose_sensors(
    network: Network,
    count: int,
    samples: int = 1000,
    *,
    nodes: Iterable[str] | None = None,
    move: bool = False,
    progress: Progress | None = None,
) -> SensorChoice:
    """The `count` hidden nodes whose sensors determine the most parameters, and then with the least errors.

    Args:
        nodes: The places that may be chosen. Sensors elsewhere stay.
        move: Measured nodes are places too, and lose their sensors unless they are chosen.

    >>> from sysid_core.model.templates import chain
    >>> choose_sensors(chain(3), 1, move=True).nodes
    ('y3',)
    """
    allowed = [node.name for node in network.nodes if move or not node.measured]
    wanted = set(chosen_nodes(nodes, allowed, "node" if move else "hidden node"))
    places = [name for name in allowed if name in wanted]
    samples, truth = checked_samples(samples), with_truth(network)
    count = _checked_count(count, len(places), all_measured=not allowed)
    present = [node.name for node in network.nodes if node.measured and node.name in wanted]
    # An offset can come and go with its sensor, and only what every set has can be compared.
    lasting = set(edits.set_measured(truth, present, False).parameters)
    names = numbered(truth, [name for name in truth.parameters if name in lasting], truth.start)

    def split(chosen: _Set) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return tuple(n for n in places if n in chosen), tuple(n for n in present if n not in chosen)

    def errors(chosen: _Set) -> dict[str, float | None]:
        found = errors_of(_variant(truth, *split(chosen)), samples)
        return {name: found[name] for name in names}

    before, everywhere = errors(frozenset(present)), errors(frozenset(places))
    scores: dict[_Set, tuple[int, float]] = {}

    def best(sets: Sequence[_Set], text: str) -> _Set:
        for done, chosen in enumerate(sets):
            if chosen not in scores:
                if progress:
                    progress(done, len(sets), text)
                found = errors(chosen)
                # Errors as multiples of the least that they can be do not depend on units.
                scores[chosen] = list(found.values()).count(None), round(_ratio(found, everywhere) or 1, 9)
        return min(sets, key=scores.__getitem__)

    if proven := tries_all(len(places), count):
        chosen = best([frozenset(each) for each in combinations(places, count)], "Trying every set")
    else:
        starts = [_one_by_one(places, count, best), *[frozenset(present)] * (len(present) == count)]
        chosen = _exchanged(best(starts, "Trying the present sensors"), places, best)
    measured, given_up = split(chosen)
    return SensorChoice(
        nodes=measured,
        given_up=given_up,
        network=_variant(network, measured, given_up),
        errors=errors(chosen),
        before=before,
        everywhere=everywhere,
        proven=proven,
        tried=sum(len(each) == count for each in scores),
    )


def tries_all(places: int, count: int) -> bool:
    return min(count, places - count) <= 1 or math.comb(places, count) <= _ALL_SETS


def _checked_count(count: object, places: int, all_measured: bool) -> int:
    if all_measured:
        raise InputError(
            "Every node is measured. Hide some, or let the present sensors move (move=True, or --move)."
        )
    if not places:
        raise InputError("Name at least one node that may be chosen.")
    count = generators.count(count, "The number of sensors", 1, places)
    if (exchanges := count * (places - count)) > limits.SENSOR_EXCHANGES:
        raise InputError(
            f"{count} sensors in {places} places can be exchanged in {exchanges:,} ways, and the limit is "
            f"{limits.SENSOR_EXCHANGES:,}. Choose fewer at a time, or among fewer places."
        )
    return count


def _variant(network: Network, measured: Sequence[str], hidden: Sequence[str]) -> Network:
    """The new sensors come first, since they take after the present ones."""
    return edits.set_measured(with_sensors(network, measured), hidden, False)


def _ratio(errors: _Errors, others: _Errors) -> float | None:
    logs = [math.log(error / other) for name, error in errors.items() if error and (other := others[name])]
    return math.exp(sum(logs) / len(logs)) if logs else None


def _one_by_one(places: Sequence[str], count: int, best: _Best) -> _Set:
    """Add the best sensor to none, or take the least useful from all, whichever is the shorter way."""
    adding = 2 * count <= len(places)
    chosen = frozenset(() if adding else places)
    while len(chosen) != count:
        sets = [chosen ^ {place} for place in places if (place in chosen) != adding]
        chosen = best(sets, f"Trying sets of {len(sets[0])}")
    return chosen


def _exchanged(chosen: _Set, places: Sequence[str], best: _Best) -> _Set:
    """Move one sensor at a time to its best place, until none moves."""
    before = None
    while chosen != before:
        before = chosen
        for sensor in (place for place in places if place in before):
            moved = [chosen ^ {sensor, place} for place in places if place not in chosen]
            chosen = best([chosen, *moved], f"Trying to move {sensor}")
    return chosen
