"""Every file that a project can be exported as: one list for the page, the command line and the API.

`sysid --help` reads it, so the code that writes the files is kept apart, in registry.py.
"""

from typing import NamedTuple


class Export(NamedTuple):
    title: str
    description: str
    filename: str


EXPORTS = {
    "report": Export(
        "Report", "One HTML file with the model, estimates and validation plots.", "report.html"
    ),
    "script": Export("Python script", "Repeats this fit. It holds the data and its preparation.", "fit.py"),
    "control": Export(
        "python-control", "A Python file that builds the system, with named signals.", "fitted_system.py"
    ),
    "npz": Export("SciPy", "State-space matrices for scipy.signal.StateSpace.", "system.npz"),
    "mat": Export(
        "MATLAB", "State-space matrices for ss, with the time unit and any dead times.", "system.mat"
    ),
    "network": Export(
        "Fitted network",
        "The network file with the estimates as its values, ready to simulate.",
        "fitted_network.json",
    ),
    "parameters": Export(
        "Parameters", "A table of the estimates, standard errors and intervals.", "parameters.csv"
    ),
    "signals": Export(
        "Signals", "A table of every node over time, with the hidden ones reconstructed.", "signals.csv"
    ),
}
