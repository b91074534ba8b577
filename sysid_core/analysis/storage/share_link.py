"""The share link's text: a network, its settings, and how to simulate its data. It never holds data."""

from __future__ import annotations

import base64
import json
import math
import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, StrictInt, TypeAdapter

from sysid_core import limits
from sysid_core.engine.settings import Objective, Settings, from_stored, to_stored
from sysid_core.errors import InputError
from sysid_core.model.network import Network
from sysid_core.model.parts import Number, Part
from sysid_core.model.quantities import split_experiment, values_in
from sysid_core.model.simulate import simulate
from sysid_core.model.state_space.connected import connected_parts

FORMAT = "sysid-share"
VERSION = 1
MARK = "#share="

_ROW_PRODUCTS = 200
"""The least that a row of a connected part counts for, so that many small parts are limited too."""
_INSTEAD = "Send the project file from the Save menu instead."


class Draw(Part):
    """The arguments of a simulation, and a summary of what it gave, to tell if it gives the same again."""

    samples: Annotated[StrictInt, Field(ge=1)]
    seed: Annotated[StrictInt, Field(ge=0, lt=2**128)]
    noise_scale: Annotated[Number, Field(ge=0)]
    checksum: Number


@dataclass(frozen=True)
class Simulation:
    """Data that can be made again. The true values are in `network.start`."""

    network: Network
    draw: Draw

    def gave(self, table: pd.DataFrame) -> bool:
        """NumPy does not promise the same random numbers in every release."""
        return math.isclose(_checksum(table), self.draw.checksum, rel_tol=1e-7)


@dataclass(frozen=True)
class Shared:
    network: Network
    objective: Objective = "ml"
    settings: Settings = field(default_factory=Settings)
    simulation: Simulation | None = None


def find_simulation(
    table: pd.DataFrame, truth: Mapping[str, float], arguments: Mapping[str, Any], drawings: Iterable[Network]
) -> Simulation | None:
    """How to make this table again, from the first of the drawings that does so.

    The drawing may have been edited since the simulation, so each is tried, not trusted.
    """
    samples, seed, scale = (arguments[name] for name in ("samples", "seed", "noise_scale"))
    for drawing in drawings:
        noise = drawing.noise_names
        if not _has_values(drawing, truth):
            continue
        try:
            network = drawing.replace(
                start={
                    n: v / scale if split_experiment(n)[0] in noise and scale else v for n, v in truth.items()
                }
            )
            again = simulate(network, samples, seed, noise_scale=scale, all_nodes=True)
        except InputError:
            continue
        if list(again) == list(table) and again.shape == table.shape:
            error = np.abs(again.to_numpy() - table.to_numpy()).max(axis=0)
            if (error <= 1e-10 * np.abs(table.to_numpy()).max(axis=0)).all():
                draw = Draw(samples=samples, seed=seed, noise_scale=scale, checksum=_checksum(table))
                return Simulation(network, draw)
    return None


def pack(shared: Shared) -> str:
    """The end of a link, from its # on. Browsers do not send that part with the request for the page."""
    simulation = None
    if source := shared.simulation:
        _check_size(source)
        same = source.network.replace(start=shared.network.start) == shared.network
        simulation = source.draw.model_dump() | {
            "truth": source.network.start,
            "network": None if same else source.network.to_dict(),
        }
    content = {
        "format": FORMAT,
        "version": VERSION,
        "network": shared.network.to_dict(),
        "objective": shared.objective,
        "settings": to_stored(shared.settings),
        "simulation": simulation,
    }
    document = json.dumps(content, separators=(",", ":")).encode()
    text = base64.urlsafe_b64encode(zlib.compress(document, 9)).decode().rstrip("=")
    if len(document) > limits.SHARE_UNPACKED_BYTES or len(text) > 0.99 * limits.SHARE_LENGTH:
        raise InputError(f"This network is too large for a link. {_INSTEAD}")
    return MARK + text


def unpack(link: str) -> Shared:
    """Read a link, whichever server's address it begins with."""
    if len(link) > limits.SHARE_LENGTH:
        raise InputError(f"The link is longer than the limit of {limits.SHARE_LENGTH:,} characters.")
    if not (found := re.search(re.escape(MARK) + r"([\w-]*)", "".join(link.split()), re.ASCII)):
        raise InputError(f"This is not a share link: one of those has {MARK} in it.")
    try:
        return _read(json.loads(_inflate(found[1])))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError, zlib.error):
        raise InputError("The link is damaged or cut short. Copy all of it, or ask for it again.") from None


def _inflate(text: str) -> bytes:
    inflater = zlib.decompressobj()
    document = inflater.decompress(base64.urlsafe_b64decode(text + "=="), limits.SHARE_UNPACKED_BYTES + 1)
    if len(document) > limits.SHARE_UNPACKED_BYTES:
        raise InputError(
            f"The link unpacks to more than the limit of {limits.SHARE_UNPACKED_BYTES // limits.MEGABYTE} MB."
        )
    if not inflater.eof:
        raise ValueError("the stream ends early")
    return document


def _read(content: dict[str, Any]) -> Shared:
    if content["format"] != FORMAT:
        raise InputError("This is not a share link: it holds something else.")
    if (version := content["version"]) != VERSION or isinstance(version, bool):
        raise InputError(
            f"The link has version {repr(version)[:40]}, and this release reads version {VERSION}. "
            "A newer link needs a newer release."
        )
    network, simulation = Network.from_dict(content["network"]), None
    if (fields := content["simulation"]) is not None:
        other, truth = fields.pop("network"), fields.pop("truth")
        source = network if other is None else Network.from_dict(other)
        simulation = Simulation(source.replace(start=truth), Draw(**fields))
        if not _has_values(source, truth):
            raise ValueError("a true value is missing")
        _check_size(simulation)
    objective: Objective = TypeAdapter(Objective).validate_python(content["objective"])
    return Shared(network, objective, from_stored(content["settings"]), simulation)


def _has_values(network: Network, truth: Mapping[str, float]) -> bool:
    return set(network.parameters) <= set(values_in(truth, network.per_experiment, 1))


def _check_size(simulation: Simulation) -> None:
    """Opening a link simulates at once, so a short link must not ask for much."""
    network, samples = simulation.network, simulation.draw.samples
    signals = len(network.nodes) + len(network.inputs)
    if network.is_continuous:
        orders = [part.states + len(part.nodes) + len(part.inputs) for part in connected_parts(network)]
        # Each part is dense, and is discretised once and again for each dead time.
        exponentials = 1 + len({(link.source, link.delay) for link in network.links if link.delay})
        states = sum(orders)
        products = sum(samples * (n**2 + _ROW_PRODUCTS) + exponentials * n**3 for n in orders)
    else:
        terms = sum(1 + len(node.a) + bool(node.offset) for node in network.nodes)
        states = signals * network.max_lag
        products = samples * (states + terms + sum(len(link.b) for link in network.links))
    if (
        samples * signals > limits.SHARE_VALUES
        or states > limits.SHARE_STATES
        or products > limits.SHARE_PRODUCTS
    ):
        raise InputError(
            f"The simulation is above the limit for a link ({limits.SHARE_VALUES:,} values, "
            f"and fewer with long lags or many states). {_INSTEAD}"
        )


def _checksum(table: pd.DataFrame) -> float:
    return float(np.abs(table.to_numpy()).mean())
