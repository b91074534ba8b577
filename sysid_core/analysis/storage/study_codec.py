"""A Monte Carlo study as bytes, exactly and without pickle."""

import pandas as pd

from sysid_core.analysis.design.monte_carlo import Study
from sysid_core.analysis.storage.archive import Writer, opened
from sysid_core.engine.settings import from_stored, to_stored
from sysid_core.model.network import Network

FORMAT = "sysid-study"
VERSION = 1

_PLAIN = ("samples", "runs", "objective", "seed", "predicted")
_TABLES = ("estimates", "stderr")


def dump_study(study: Study) -> bytes:
    writer = Writer()
    content = {name: getattr(study, name) for name in _PLAIN}
    content |= {name: writer.array(getattr(study, name).to_numpy(dtype=float)) for name in _TABLES}
    content |= {
        "network": study.network.to_dict(),
        "settings": to_stored(study.settings),
        "columns": list(study.estimates),
        "statuses": study.statuses,
    }
    return writer.finish(FORMAT, VERSION, content)


def load_study(data: bytes) -> Study:
    """Read what `dump_study` wrote. No size limit applies: this is for the server's own store."""
    with opened(data, FORMAT, VERSION, "stored study", limited=False) as reader:
        content = reader.content
        runs = pd.RangeIndex(len(content["statuses"]))
        return Study(
            **{name: content[name] for name in _PLAIN},
            **{name: pd.DataFrame(reader.array(content[name]), runs, content["columns"]) for name in _TABLES},
            network=Network.from_dict(content["network"]),
            settings=from_stored(content["settings"]),
            statuses=tuple(content["statuses"]),
        )
