"""The textbook preset against a dense, literal transcription of the paper's corrected equations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

import sysid_core as sysid
from sysid_core.engine import tuning
from sysid_core.engine.settings import PRESETS

N = 12
GUESS = np.array([-0.4, 0.6, 0.2])  # a, b, k


def small_network(subsystems):
    """y1 is hidden; a and b are tied."""
    return sysid.Network(
        initial="zero",
        inputs=[{"name": "u"}],
        nodes=[
            {"name": f"y{i}", "measured": i != 1, "a": ["a"], "subsystem": subsystems[i]} for i in range(3)
        ],
        links=[
            {"from": "u", "to": "y0", "b": ["b"]},
            {"from": "y0", "to": "y1", "b": ["b"]},
            {"from": "y1", "to": "y2", "delay": 0, "b": ["2*b", "k"]},
            {"from": "y2", "to": "y0", "delay": 2, "b": ["k"]},
        ],
        start=dict(zip("abk", GUESS, strict=True)),
    )


def transcription(data, subsystems, iterations):
    """Yields θ₀, x, both residuals, both tolerances and ρ."""
    # One row for each entry of θ: its equation, signal, lag and row of E, in e = y + Φθ.
    entries = [
        (0, "y0", 1, [1, 0, 0]), (0, "u", 1, [0, -1, 0]), (0, "y2", 2, [0, 0, -1]),
        (1, "y1", 1, [1, 0, 0]), (1, "y0", 1, [0, -1, 0]),
        (2, "y2", 1, [1, 0, 0]), (2, "y1", 0, [0, -2, 0]), (2, "y1", 1, [0, 0, -1]),
    ]  # fmt: skip
    E = np.array([entry[3] for entry in entries], dtype=float)
    copies = sorted({(subsystems[i], signal) for i, signal, _, _ in entries})
    A = np.vstack([np.eye(N) * (signal == "y1") for _, signal in copies])
    b = np.concatenate([np.zeros(N) if signal == "y1" else data[signal] for _, signal in copies])

    def read(i, signal, lag):
        """The matrix that takes z to one delayed signal, in the rows of equation i."""
        where = np.zeros((3, len(copies)))
        where[i, copies.index((subsystems[i], signal))] = 1
        return np.kron(where, np.eye(N, k=-lag))

    outputs = sum(read(i, f"y{i}", 0) for i in range(3))
    shifts = [read(*entry[:3]) for entry in entries]
    theta, z, lam, mu, rho = E @ GUESS, b, np.zeros(len(b)), np.zeros(len(E)), 1.0
    norm, one = np.linalg.norm, np.eye(len(b))
    for _ in range(iterations):
        z_before, theta_before = z, theta
        theta0 = np.linalg.solve(rho * E.T @ E, E.T @ (mu + rho * theta))
        T = outputs + sum(value * shift for value, shift in zip(theta, shifts, strict=True))
        matrix = np.block([[2 * T.T @ T + rho * one, -rho * A], [-rho * A.T, rho * A.T @ A]])
        z, x = np.split(np.linalg.solve(matrix, np.r_[rho * b - lam, A.T @ (lam - rho * b)]), [len(b)])
        Phi = np.column_stack([shift @ z for shift in shifts])
        theta = np.linalg.solve(
            2 * Phi.T @ Phi + rho * np.eye(len(E)), rho * E @ theta0 - mu - 2 * Phi.T @ outputs @ z
        )
        lam, mu = lam + rho * (z - A @ x - b), mu + rho * (theta - E @ theta0)
        both = block_diag(A, E)
        primal = norm(np.r_[z - A @ x - b, theta - E @ theta0])
        dual = rho * norm(both.T @ np.r_[z_before - z, theta_before - theta])
        sizes = norm(both @ np.r_[x, theta0]), norm(np.r_[z, theta]), norm(b)
        primal_tolerance = np.sqrt(len(b) + len(E)) * 1e-6 + 1e-3 * max(sizes)
        dual_tolerance = np.sqrt(N + 3) * 1e-6 + 1e-3 * norm(both.T @ np.r_[lam, mu])
        yield theta0, x, (primal, dual, primal_tolerance, dual_tolerance, rho)
        rho *= 2 if primal > 2 * dual else 0.5 if dual > 2 * primal else 1


@pytest.mark.parametrize("subsystems", ["pqr", "ppr", "ppp"])
@pytest.mark.parametrize("direct", [True, False])
def test_iterates_equal_the_dense_equations(subsystems, direct, monkeypatch):
    if not direct:
        monkeypatch.setattr(tuning, "MOST_SADDLE_ROWS", 0)
    tolerance = 1e-8 if direct else 1e-3
    network = small_network(subsystems)
    data = sysid.simulate(network.replace(start={"a": -0.5, "b": 0.5, "k": 0.1}), N, 3)
    solver = sysid.Solver(network, data, "paper", settings=replace(PRESETS["textbook"], balance=2.0))
    for theta0, x, numbers in transcription(data, subsystems, 25):
        step = solver.step()
        assert [step.parameters[name] for name in "abk"] == pytest.approx(theta0, abs=tolerance)
        assert solver.snapshot().signals["y1"].to_numpy() == pytest.approx(x, abs=tolerance)
        ours = (
            step.primal_residual,
            step.dual_residual,
            step.primal_tolerance,
            step.dual_tolerance,
            step.penalty,
        )
        assert ours == pytest.approx(numbers, rel=10 * tolerance)
    assert len({step.penalty for step in solver.history}) > 1


def test_stepping_by_hand_equals_the_fit():
    network = small_network("pqr")
    data = sysid.simulate(network, 200, 1)
    settings = sysid.Settings(search=False)
    result, solver = (
        sysid.fit(network, data, settings=settings),
        sysid.Solver(network, data, settings=settings),
    )
    for _ in result.history:
        assert list(solver.substeps()) == ["consensus", "signals", "parameters", "duals"]
    assert solver.history == result.history
    assert solver.cost(result.parameters) == pytest.approx(result.cost, abs=1e-5)
