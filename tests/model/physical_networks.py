"""Networks of version 2 that use every field, for the tests to share."""

from sysid_core import Network


def continuous(**fields):
    return Network(time="continuous", **fields)


HOUSE = continuous(
    time_unit="h",
    inputs=[{"name": "outside", "hold": "linear"}, {"name": "heater"}],
    nodes=[
        {"name": "wall", "measured": False, "capacity": "Cw", "a": [0], "noise": "sw"},
        {"name": "room", "capacity": "Ci", "a": [0], "noise": 0, "sensor_noise": "sv"},
    ],
    links=[
        {"from": "outside", "to": "wall", "exchange": True, "b": ["1/Ro"]},
        {"from": "wall", "to": "room", "exchange": True, "b": ["1/Ri"]},
        {"from": "heater", "to": "room", "b": [1]},
    ],
    start={"Ro": 17.0, "Ri": 2.0, "Cw": 4.0, "Ci": 1.5, "sw": 0.1, "sv": 0.05},
    bounds={name: [0, None] for name in ("Ro", "Ri", "Cw", "Ci")},
    priors={"Ci": [1.4, 0.2]},
    units={"Ro": "K/kW", "Ri": "K/kW", "heat_loss": "kW/K"},
    derived={"heat_loss": "1/(Ro + Ri)"},
    per_experiment=["Ri"],
)

# A sprung mass on moving ground, a second mass, and a chain of static nodes that feeds back.
MACHINE = continuous(
    inputs=[{"name": "ground", "hold": "linear"}, {"name": "push"}],
    nodes=[
        {
            "name": "m1",
            "capacity": "m",
            "a": [0, 0],
            "noise": "s",
            "sensor_noise": "v",
            "sensor_offset": "z^2",
        },
        {
            "name": "m2",
            "measured": False,
            "capacity": "2*m",
            "a": ["c", "sqrt(k)"],
            "offset": "g",
            "noise": 0.3,
        },
        {"name": "speed", "capacity": "exp(g)", "offset": 0.5},
        {"name": "command", "sensor_noise": 0.1},
    ],
    links=[
        {"from": "ground", "to": "m1", "exchange": True, "b": ["c", "k"], "delay": "late"},
        {"from": "m1", "to": "m2", "exchange": True, "b": ["c/2", "k*g"]},
        {"from": "m1", "to": "speed", "b": [1, 0]},
        {"from": "speed", "to": "command", "b": ["-g"]},
        {"from": "push", "to": "command", "b": ["log(k)"]},
        {"from": "command", "to": "m1", "b": [0.4]},
        {"from": "push", "to": "m2", "b": ["g"], "delay": "2*late"},
    ],
    start={"m": 1.3, "c": 0.7, "k": 3.0, "g": 0.6, "z": 0.2, "late": 0.437, "s": 0.2, "v": 0.1},
)
