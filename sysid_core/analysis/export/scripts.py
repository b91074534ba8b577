"""Python scripts to take away. Users' text enters them only as literals, through `repr`."""

from __future__ import annotations

import base64
import zlib
from dataclasses import asdict
from pprint import pformat
from string import Template

from sysid_core.analysis.storage.project import Project
from sysid_core.analysis.validation.pade import PADE_ORDER
from sysid_core.analysis.validation.system import System
from sysid_core.version import RELEASE

_SIGNATURE = f"# Written by {RELEASE}.\n"

_FIT = Template('''\
"""Repeat a fit with sysid-network.

Run it as it is to use the copy of the data at the end of this file, or name as many data files as
DATA lists to give new measurements the same treatment.
"""

import base64
import sys
import zlib

import sysid_core as sysid

NETWORK = $network

OBJECTIVE = $objective

SETTINGS = $settings

OUTLIERS = $outliers

DATA = $data


def main(paths):
    dataset = sysid.Dataset.from_dict(DATA, lambda key: zlib.decompress(base64.b64decode(FILES[key])))
    if len(paths) not in (0, len(dataset.sources)):
        raise SystemExit(f"Name {len(dataset.sources)} data files, or none.")
    for number, (path, old) in enumerate(zip(paths, dataset.sources)):
        dataset = dataset.replace_source(number, old.from_path(path, role=old.role, **old.options.to_dict()))
    tables = dataset.prepare().estimation

    network = sysid.Network.from_dict(NETWORK)
    data = tables[0] if len(tables) == 1 else tables
    result = sysid.fit(network, data, OBJECTIVE, settings=sysid.Settings(**SETTINGS), outliers=OUTLIERS)

    if hasattr(sys.stdout, "reconfigure"):  # a console may lack some letters
        sys.stdout.reconfigure(errors="backslashreplace")
    print(result.message, result.verdict, *result.warnings, sep="\\n")
    table = result.to_pandas()
    if network.units:
        table["unit"] = [network.units.get(name.partition("[")[0], "") for name in table.index]
    print(table.to_string(float_format="{:.12g}".format))
    for name, level in result.noise.items():
        print(f"{name} (noise level)  {level:.12g}")
    return result


FILES = {
$files}

if __name__ == "__main__":
    result = main(sys.argv[1:])
''')

_CONTROL = Template('''\
"""A fitted network as a python-control system: import `system` from this file.

x(k+1) = A x(k) + B u(k) + STATE_OFFSET and y(k) = C x(k) + D u(k) + OUTPUT_OFFSET.
`system` leaves the two offsets out, so it describes changes about an operating point.
"""

import control
import numpy as np

NOTES = $notes
SAMPLE_TIME = $step
TIME_UNIT = $unit
INPUTS = $inputs
OUTPUTS = $outputs

$matrices

system = control.ss(A, B, C, D, SAMPLE_TIME, inputs=INPUTS, outputs=OUTPUTS)

if __name__ == "__main__":
    print(system)
''')

_CONTINUOUS_CONTROL = Template('''\
"""A fitted network as a continuous python-control system: import `system` from this file.

dx/dt = A x + B v + STATE_OFFSET and y = C x + D v + OUTPUT_OFFSET, with time in TIME_UNIT.
v[i] is the input CHANNELS[i], late by INPUT_DELAY[i]. Between samples, the fit took each input to follow
its entry in HOLDS: "step" is a zero-order hold, and "linear" a first-order one.

python-control has no dead times, so `system` has a Pade approximation of each. `undelayed` is exact, for
inputs that you delay yourself. Both leave out all offsets, so they describe changes about an operating point.
"""

import control
import numpy as np

NOTES = $notes
TIME_UNIT = $unit
INPUTS = $inputs
HOLDS = $holds
CHANNELS = $channels
OUTPUTS = $outputs
PADE_ORDER = $order

$matrices


def lag(delay):
    if not delay:
        return control.ss([], [], [], 1.0)
    unit = control.ss(control.tf(*control.pade(1.0, PADE_ORDER)))
    return control.ss(unit.A / delay, unit.B / delay, unit.C, unit.D)


undelayed = control.ss(A, B, C, D, 0, outputs=OUTPUTS)
feed = control.ss([], [], [], np.array([[float(name == own) for name in INPUTS] for own in CHANNELS]))
system = control.ss(undelayed * control.append(*map(lag, INPUT_DELAY)) * feed, inputs=INPUTS, outputs=OUTPUTS)

if __name__ == "__main__":
    print(system)
''')


def _literal(value: object) -> str:
    return pformat(value, width=110, sort_dicts=False, compact=True)


def format_script(project: Project) -> str:
    """A script that holds the network, the data, its preparation and the settings, and fits them."""
    files = ""
    for key, content in project.data.files.items():
        files += f'    {key!r}: """\n{base64.encodebytes(zlib.compress(content, 3)).decode()}""",\n'
    return _SIGNATURE + _FIT.substitute(
        network=_literal(project.fitted_network.to_dict()),
        objective=_literal(project.objective),
        settings=_literal(asdict(project.settings)),
        outliers=_literal(project.outliers),
        data=_literal(project.fitted_data.to_dict()),
        files=files,
    )


def format_control(system: System) -> str:
    """A module that builds the system with python-control alone."""
    inputs, outputs = system.control_names()
    matrices = (
        f"{name.upper()} = np.array({_literal(matrix.tolist())}).reshape{matrix.shape}"
        for name, matrix in system.matrices().items()
    )
    template = _CONTINUOUS_CONTROL if system.network.is_continuous else _CONTROL
    return _SIGNATURE + template.substitute(
        notes=_literal(list(system.notes)),
        step=_literal(float(system.sample_time or 1)),
        unit=_literal(system.unit),
        inputs=_literal(inputs),
        outputs=_literal(outputs),
        holds=_literal([signal.hold for signal in system.network.inputs]),
        channels=_literal([inputs[system.inputs.index(name)] for name in system.channels()["input"]]),
        order=PADE_ORDER,
        matrices="\n".join(matrices),
    )
