"""The sample time and the unit of time: what the data says, and what the user states.

What the user states is either used or refused. Plain numbers in a time column may only count the samples,
so a stated sample time can give them their scale. Dates, and numbers with a unit, speak for themselves.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from sysid_core.errors import InputError, listed
from sysid_core.time_units import SECONDS, conversion

TOLERANCE = 0.05
"""Sample times that differ by less than this share are the same: loggers' clocks jitter and round."""


class Pace(NamedTuple):
    """Either may be unknown."""

    sample_time: float | None = None
    time_unit: str | None = None

    def __str__(self) -> str:
        return f"{self.sample_time:g} {self.time_unit or ''}".strip()


def agree(first: float, second: float) -> bool:
    return abs(first / second - 1) <= TOLERANCE


def factor(source: str | None, target: str | None, what: str, asker: str) -> float:
    """What turns the times of `what` into the unit that `asker` wants, or a refusal."""
    if (scale := conversion(source, target)) is None:
        raise InputError(
            f"{what} is in {source!r}, which cannot be converted to {target!r} for {asker}. "
            f"The known units are {listed(SECONDS)}."
        )
    return scale


def check_option(wanted: float, step: float | None, unit: str | None) -> None:
    """Refuse the reading option sample_time where the stamps, with this `step` and `unit`, contradict it."""
    if step is None:
        raise InputError(
            f"The reading option sample_time is {wanted:g}, but the stamps are uneven, and are used as they "
            "are. Leave it out, or set irregular=rows to take the rows as evenly spaced."
        )
    if unit and not agree(wanted, step):
        raise InputError(
            f"The reading option sample_time is {wanted:g}, but the stamps are {Pace(step, unit)} apart. "
            "Leave it out and resample, or set time=none to ignore the stamps."
        )


def settled(own: Pace, stated: Pace) -> Pace:
    """The pace of a table, in the network's unit, given what the network states."""
    unit = stated.time_unit or own.time_unit
    if own.sample_time is None or own == (1, None):  # the data only counts its rows
        return Pace(stated.sample_time or own.sample_time, unit)
    step = own.sample_time * factor(own.time_unit, unit, "The data's time", "the network")
    if stated.sample_time and not agree(stated.sample_time, step):
        raise InputError(
            f"The network's sample time is {Pace(stated.sample_time, unit)}, and the data's is "
            f"{Pace(step, unit)}. Clear the network's sample time, or resample the data."
        )
    return Pace(step, unit)


def common(paces: Sequence[Pace]) -> Pace:
    """A discrete model has one sample time."""
    known = [pace for pace in paces if pace.sample_time]
    for step, unit in known[1:]:
        first, first_unit = known[0]
        scale = conversion(unit, first_unit) if bool(unit) == bool(first_unit) else None
        if step and first and scale and not agree(step * scale, first):
            raise InputError(
                f"The experiments have different sample times: {first:g} and "
                f"{Pace(step * scale, first_unit)}. Resample them to the same one."
            )
    return known[0] if known else Pace()
