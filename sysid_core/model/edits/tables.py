"""The tables in which a network speaks of its names, kept in step when those are renamed, copied or lost."""

from collections.abc import Mapping
from typing import Any

from sysid_core.model.expression import names_of, read_expression
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment

_BY_NAME = ("start", "bounds", "priors", "units")
TABLES = (*_BY_NAME, "derived", "per_experiment")

Tables = dict[str, Any]


def tables_of(network: Network) -> Tables:
    return {field: getattr(network, field) for field in TABLES}


def replaced(coefficient: Any, replacements: Mapping[str, float | str]) -> Any:
    """A field with names replaced. Text that is not affected is kept as typed."""
    if replacements.keys().isdisjoint(names_of(coefficient)):
        return coefficient
    return read_expression(coefficient).substitute(replacements).coefficient()


def inherited(tables: Tables, heirs: Mapping[str, str]) -> Tables:
    """Each heir, given as ``heir: name``, gets that name's entries where it has none of its own."""
    result = dict(tables)
    for field in _BY_NAME:
        entries: dict[str, list[tuple[str, Any]]] = {}
        for key, entry in tables[field].items():
            name = split_experiment(key)[0]
            entries.setdefault(name, []).append((key.removeprefix(name), entry))
        gained = {
            heir + number: entry for heir, name in heirs.items() for number, entry in entries.get(name, [])
        }
        result[field] = tables[field] | {
            key: entry for key, entry in gained.items() if key not in tables[field]
        }
    numbered = [heir for heir, name in heirs.items() if name in tables["per_experiment"]]
    return result | {"per_experiment": tuple(dict.fromkeys([*tables["per_experiment"], *numbered]))}


def renamed(tables: Tables, replacements: Mapping[str, float | str]) -> Tables:
    """After names are replaced by numbers or by other names.

    Where several names become one, it keeps its own entries, and otherwise takes those of the first.
    """
    names = {old: new for old, new in replacements.items() if isinstance(new, str)}
    result = dict(tables)
    for field in _BY_NAME:
        own: dict[str, Any] = {}
        for key, entry in tables[field].items():
            name = split_experiment(key)[0]
            if name in names:
                own.setdefault(names[name] + key.removeprefix(name), entry)
            else:
                own[key] = entry
        result[field] = own
    return result | {
        "derived": {name: replaced(value, replacements) for name, value in tables["derived"].items()},
        "per_experiment": tuple(dict.fromkeys(names.get(name, name) for name in tables["per_experiment"])),
    }


def in_use(tables: Tables, network: Network) -> Tables:
    """Only what concerns the names that `network` has. A derived quantity goes with any of its parts."""
    estimated = {*network.parameters, *network.noise_names}
    known = estimated.union(network.idle_names)
    derived = {
        name: value for name, value in tables["derived"].items() if estimated.issuperset(names_of(value))
    }
    numbered = tuple(name for name in tables["per_experiment"] if name in known)
    return {
        "start": {
            k: v for k, v in tables["start"].items() if k in known or split_experiment(k)[0] in numbered
        },
        "bounds": {name: pair for name, pair in tables["bounds"].items() if name in known},
        "priors": {name: pair for name, pair in tables["priors"].items() if name in known},
        "units": {name: unit for name, unit in tables["units"].items() if name in known or name in derived},
        "derived": derived,
        "per_experiment": numbered,
    }
