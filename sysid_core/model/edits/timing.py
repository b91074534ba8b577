"""Changing a network's unit of time."""

from collections.abc import Mapping
from typing import Any

from sysid_core.errors import InputError
from sysid_core.model.dimensions import Dimensions, time_power, unit_of
from sysid_core.model.elements import Slot, slots
from sysid_core.model.expression import read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node
from sysid_core.model.quantities import split_experiment
from sysid_core.model.units import Unit
from sysid_core.time_units import SECONDS, known_unit


def set_time_unit(network: Network, unit: str | None) -> Network:
    """From one known unit to another, a continuous network stays the same system: its values are converted.

    Otherwise the numbers stay, and are read in the new unit.

    >>> from sysid_core.model.templates import building
    >>> seconds = set_time_unit(building(1), "s")
    >>> seconds.start["Ci"], seconds.units["Ci"], seconds.start["Ri"], seconds.units["Ri"]
    (7200.0, 'kJ/K', 0.5, 'K/kW')
    """
    result = network.replace(time_unit=unit)
    old, new = known_unit(network.time_unit), known_unit(unit)
    if not (network.is_continuous and old and new) or old == new:
        return result
    dimensions, factor = Dimensions(network), SECONDS[old] / SECONDS[new]
    powers = {name: time_power(own) for name, own in dimensions.of_names.items()}

    def scaled(value: float | None, power: float) -> float | None:
        return float(f"{value * factor**power:.12g}") if value and power else value

    def coefficient(slot: Slot) -> Any:
        wanted = time_power(dimensions.of_slot(slot))
        if not isinstance(slot.coefficient, str):
            return scaled(slot.coefficient, wanted)
        have = unit_of(read_expression(slot.coefficient).tree, dimensions.of_names)
        if have is None or abs(time_power(have) - wanted) > 1e-9:
            raise _refusal(slot.coefficient, old, new)
        return slot.coefficient

    def fields(part: Node | Link) -> dict[str, Any]:
        content = part.model_dump(mode="json", by_alias=True)
        for slot in slots(part):
            if slot.field in ("a", "b"):
                content[slot.field][slot.position] = coefficient(slot)
            else:
                content[slot.field] = coefficient(slot)
        return content

    def pairs(table: Mapping[str, tuple[Any, Any]]) -> dict[str, list[float | None]]:
        return {name: [scaled(value, powers[name]) for value in pair] for name, pair in table.items()}

    def label(name: str, text: str) -> str:
        change = Unit({new: 1, old: -1}) ** powers[name]
        return str(Unit.read(text).expanded() * change) or text if powers[name] else text

    if mixed := [network.derived[name] for name in network.derived if name not in powers]:
        raise _refusal(mixed[0], old, new)
    return result.replace(
        nodes=[fields(node) for node in network.nodes],
        links=[fields(link) for link in network.links],
        sample_time=scaled(network.sample_time, 1),
        start={key: scaled(v, powers.get(split_experiment(key)[0], 0)) for key, v in network.start.items()},
        bounds=pairs(network.bounds),
        priors=pairs(network.priors),
        units={name: label(name, text) for name, text in network.units.items()},
    )


def _refusal(expression: float | str, old: str, new: str) -> InputError:
    return InputError(
        f"{expression!r} cannot be converted from {old} to {new}, since its unit of time is not clear. "
        f"To keep the numbers and read them in {new}, choose the data's unit first, and then {new}."
    )
