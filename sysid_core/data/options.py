"""What the reader detects, and the user may overrule."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from sysid_core.errors import InputError, listed

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}

Text = Annotated[str, Field(max_length=1_000)]


class Offer(NamedTuple):
    """One answer to a question: a reading option, a value for it, and what that means."""

    option: str
    value: str
    meaning: str


class Ambiguous(InputError):
    """A file can be read in several ways. `choices` maps the values of `option` to their meanings.

    `likelier` are answers by other options. `offers` holds all the answers, those first.
    """

    def __init__(
        self, cause: str, option: str, choices: Mapping[str, str], likelier: Sequence[Offer] = ()
    ) -> None:
        self.cause, self.option, self.choices, self.likelier = cause, option, dict(choices), tuple(likelier)
        self.offers = [*likelier, *(Offer(option, *choice) for choice in choices.items())]
        ways = "; ".join(f"{option}={value} ({meaning})" for option, value, meaning in self.offers)
        super().__init__(f"{cause} Choose with a reading option: {ways}.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause, self.option, self.choices, self.likelier)


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Begin the message of any error with this, and keep a question a question."""
    try:
        yield
    except Ambiguous as doubt:
        raise Ambiguous(prefix + doubt.cause, doubt.option, doubt.choices, doubt.likelier) from None
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def explain(error: ValidationError, what: str) -> str:
    """The first fault that pydantic found, as one sentence."""
    fault = error.errors()[0]
    place = ".".join(str(part)[:40] for part in fault["loc"][:1])
    reason = fault["msg"].removeprefix("Value error, ")
    return f"{what} {place}".strip() + f" cannot be {repr(fault['input'])[:60]}: {reason}."


class ReadOptions(BaseModel):
    """Every option is detected where it is None."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)

    encoding: Text | None = Field(None, description="The text encoding, such as utf-8, cp1252 or shift_jis.")
    separator: Text | None = Field(None, description="comma, semicolon, tab, space, bar, or one character.")
    decimal: Literal["point", "comma", "space"] | None = Field(
        None, description="The decimal mark: point, comma or space."
    )
    header: Annotated[int, Field(ge=0)] | None = Field(
        None, description="The row that holds the names, counted from 1; 0 if there is none."
    )
    sheet: Text | None = Field(None, description="The workbook's sheet, or a variable of a MATLAB file.")
    missing: tuple[Text, ...] = Field((), description="Further marks for a missing value, separated by ;.")
    sentinels: Literal["missing", "all", "keep"] | None = Field(
        None,
        description="Codes far from a column's other values: missing for -9999 and the like, all for "
        "error codes such as -127 too, or keep.",
    )
    bad_cells: Literal["refuse", "missing"] | None = Field(
        None, description="Cells that are not numbers: refuse to fit them, or read them as missing."
    )
    empty_rows: Literal["skip", "missing"] | None = Field(
        None, description="Empty rows where there is no time column: skip, or missing samples."
    )
    sensors: Text | None = Field(
        None,
        description="With a row for each sensor and time: the column that names the sensor, or none.",
    )
    split: Text | None = Field(None, description="The column that tells one experiment from the next.")
    time: Text | None = Field(None, description="The name of the time column, or none.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year: dmy, mdy or ymd."
    )
    sample_time: Annotated[float, Field(gt=1e-15, lt=1e15)] | None = Field(
        None, description="The time between samples (in seconds for dates)."
    )
    time_unit: Text | None = Field(None, description="The unit of a time column of plain numbers.")
    repeated: Literal["mean", "first", "last", "spread"] | None = Field(
        None, description="Rows that share a stamp: mean, first, last, or spread them up to the next stamp."
    )
    clock: Literal["split", "continue", "sort"] | None = Field(
        None, description="Where time runs back: split into runs, continue, or sort and trust the stamps."
    )
    irregular: Literal["interpolate", "rows", "gaps", "hold", "keep"] | None = Field(
        None,
        description="Uneven stamps: interpolate, take the rows as even, read long steps as gaps, hold "
        "each value until the next, or keep the stamps as they are, for a continuous network.",
    )

    def __init__(self, /, **options: Any) -> None:
        if unknown := [repr(key[:40]) for key in options if key not in ReadOptions.model_fields]:
            raise InputError(
                f"There is no reading option {listed(unknown)}. "
                f"The options are {listed(ReadOptions.model_fields, 20)}."
            )
        try:
            super().__init__(**options)
        except ValidationError as error:
            raise InputError(explain(error, "The reading option")) from None

    @field_validator("separator")
    @classmethod
    def _name_separator(cls, value: str | None) -> str | None:
        names = {mark: name for name, mark in SEPARATORS.items()} | {"\\t": "tab", "whitespace": "space"}
        if value is None or value in SEPARATORS:
            return value
        if value not in names and (len(value) != 1 or value in '"\r\n\0'):
            raise ValueError(f"give one character, or one of {listed(SEPARATORS)}")
        return names.get(value, value)

    @field_validator("decimal", mode="before")
    @classmethod
    def _name_decimal(cls, value: object) -> object:
        return "point" if value == "." else "comma" if value == "," else value

    @field_validator("missing", mode="before")
    @classmethod
    def _split_marks(cls, value: object) -> object:
        if isinstance(value, str | int | float):
            return tuple(mark.strip() for mark in str(value).split(";") if mark.strip())
        return () if value is None else value

    @classmethod
    def parse(cls, settings: Iterable[str]) -> ReadOptions:
        """Options from texts of the form ``KEY=VALUE``."""
        options = {}
        for setting in settings:
            key, equals, value = setting.partition("=")
            if not equals:
                raise InputError(f"Write a reading option as KEY=VALUE, not {setting[:60]!r}.")
            options[key.strip().replace("-", "_")] = value
        return cls(**options)

    @property
    def missing_numbers(self) -> list[float]:
        """The further marks that are numbers, for cells that are not text."""
        return [float(mark) for mark in self.missing if re.fullmatch(r"[-+]?\d+\.?\d*(e[-+]?\d+)?", mark)]

    def to_dict(self) -> dict[str, Any]:
        """The options that are set."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def replace(self, **changes: Any) -> ReadOptions:
        return ReadOptions(**self.to_dict() | changes)


OPTION_HELP = "overrule what was detected in the data. " + " ".join(
    f"{name}: {field.description}" for name, field in ReadOptions.model_fields.items()
)
