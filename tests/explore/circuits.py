"""Physical networks for the tests of design, and their errors by dense algebra in the time domain."""

import numpy as np
from scipy import linalg

from sysid_core import Network

OUTPUT_ERROR = {"noise": 0, "sensor_noise": "v"}
HIDDEN = {"noise": 0, "measured": False}


def circuit(nodes, links, **fields):
    """As `build`, in continuous time. A link from "~x" is an exchange with x."""
    ends = [
        {"from": k[0].lstrip("~"), "to": k[1], "b": k[2], "delay": (*k, 0)[3], "exchange": k[0][0] == "~"}
        for k in links
    ]
    inputs = [{"name": name} for name in dict.fromkeys(k["from"] for k in ends) if name not in nodes]
    parts = [{"name": name, **node} for name, node in nodes.items()]
    return Network(time="continuous", inputs=inputs, nodes=parts, links=ends, **fields)


def lag(**fields):
    """One capacity behind a resistor, with no heater: only R*C shows."""
    fields = {"start": {"R": 2, "C": 3, "v": 0.1}} | fields
    return circuit({"T": {"capacity": "C", "a": [0], **OUTPUT_ERROR}}, [("~out", "T", ["1/R"])], **fields)


def house(heated=True, **fields):
    nodes = {
        "wall": {"capacity": "Cw", "a": [0], "measured": False, "noise": "s"},
        "room": {"capacity": "Ci", "a": [0], **OUTPUT_ERROR},
    }
    links = [("~out", "wall", ["1/Ro"]), ("~wall", "room", ["1/Ri"]), *[("heat", "room", [1])] * heated]
    start = {"Cw": 3.0, "Ro": 1.5, "Ci": 1.0, "Ri": 0.7, "s": 0.02, "v": 0.02}
    return circuit(nodes, links, **{"start": start, "sample_time": 0.5} | fields)


def dense_moments(A, B, G, C, D, step, samples):
    """Of the one sensor of ``dx = (A x + B u) dt + G dw`` from rest, with u held between samples.

    The response to each input as a matrix, the covariance, and the response to the first state.
    """
    A, B, G, C, D = (np.array(each, dtype=float) for each in (A, B, G, C, D))
    n = len(A)
    held = linalg.expm(step * np.block([[A, B], [np.zeros((B.shape[1], n + B.shape[1]))]]))
    loan = linalg.expm(step * np.block([[-A, G @ G.T], [np.zeros((n, n)), A.T]]))
    F, Q = held[:n, :n], held[:n, :n] @ loan[:n, n:]
    free = np.array([C @ np.linalg.matrix_power(F, k) for k in range(samples)])

    def convolution(first, later):
        return np.tril(linalg.toeplitz(np.append(first, later[:-1])))

    responses = [convolution(d, free @ b) for d, b in zip(D, held[:n, n:].T, strict=True)]
    noises = [convolution(0, free @ g) for g in linalg.sqrtm(Q + 1e-30 * np.eye(n)).real.T]
    return np.array(responses), sum(noise @ noise.T for noise in noises), free


def dense_errors(matrices, network, samples, records=1000):
    """The root of the mean Cramér-Rao variance over random records, by name.

    `matrices` takes the values to A, B, G, C and D, whose last input is the constant 1.
    """

    def moments(values):
        own = {name: value for name, value in values.items() if name != "v"}
        responses, covariance, free = dense_moments(*matrices(**own), network.sample_time, samples)
        return responses, covariance + values["v"] ** 2 * np.eye(samples), free

    start = network.start
    responses, covariance, free = moments(start)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    inputs = np.random.default_rng(0).choice([-1.0, 1.0], (len(responses), samples, records))
    inputs[-1] = 1
    means, spreads = [], []
    for name, value in start.items():
        up, down = (moments(start | {name: value * (1 + h)}) for h in (1e-5, -1e-5))
        means.append(whiten @ ((up[0] - down[0]) @ inputs).sum(axis=0) / (2e-5 * value))
        spreads.append((whiten @ (up[1] - down[1]) @ whiten.T).ravel() / (2e-5 * value))
    means = np.array(means).T
    if network.initial == "unknown":
        basis = linalg.orth(whiten @ free)
        means -= basis @ (basis.T @ means)
    information = means.mT @ means + np.array(spreads) @ np.array(spreads).T / 2
    information += np.diag([network.priors.get(name, (0, np.inf))[1] ** -2 for name in start])
    return dict(zip(start, np.sqrt(np.linalg.inv(information).mean(axis=0).diagonal()), strict=True))
