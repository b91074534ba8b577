"""Reading and writing the network file."""

import json
import os
from pathlib import Path
from typing import Any

from sysid_core import limits
from sysid_core.errors import InputError
from sysid_core.model.network import Network


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise InputError(f"The network file gives the field {key[:60]!r} twice in one object.")
        content[key] = value
    return content


def parse_network(content: str | bytes) -> Network:
    """Read a network from the text of its file."""
    if len(content) > limits.NETWORK_FILE_BYTES:
        raise InputError(
            f"The network file is larger than the limit of {limits.NETWORK_FILE_BYTES // limits.MEGABYTE} MB."
        )
    if isinstance(content, str):
        content = content.removeprefix("\ufeff")
    try:
        fields = json.loads(content, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except UnicodeDecodeError:
        raise InputError("The network file is not Unicode text. Save it as UTF-8.") from None
    except RecursionError:
        raise InputError("The network file is nested too deeply to be a network.") from None
    except ValueError as error:
        raise InputError(f"The network file is not valid JSON: {error}.") from None
    return Network.from_dict(fields)


def format_network(network: Network) -> str:
    """The text of a network file, with one line for each input, node and link."""
    lines = []
    for key, value in network.to_dict().items():
        if key in ("inputs", "nodes", "links") and value:
            text = (
                "[\n    " + ",\n    ".join(json.dumps(part, ensure_ascii=False) for part in value) + "\n  ]"
            )
        else:
            text = json.dumps(value, ensure_ascii=False)
        lines.append(f'  "{key}": {text}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load_network(path: str | os.PathLike[str]) -> Network:
    """Read a network file."""
    try:
        with open(path, "rb") as file:
            content = file.read(limits.NETWORK_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the network file {path}: {error.strerror}.") from None
    return parse_network(content)


def save_network(network: Network, path: str | os.PathLike[str]) -> None:
    """Write a network file."""
    Path(path).write_text(format_network(network), encoding="utf-8")
