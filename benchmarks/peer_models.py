"""The paper's PDE and ARX loop, set up in other people's software as an expert user would."""

import casadi
import numpy as np
from sippy_unipi import system_identification
from statsmodels.tsa.statespace.mlemodel import MLEModel

NAMES = ("a1", "a2", "b0", "b1", "b2")


def pde_arrays(data, nodes):
    measured = data[[f"y{i}" for i in range(1, nodes + 1, 2)]].to_numpy()
    inputs = data[[f"u{i}" for i in range(1, nodes + 1)]].to_numpy()
    return measured, np.vstack([np.zeros(nodes), inputs[:-1]])


def neighbours(nodes, distance):
    return np.eye(nodes, k=distance) + np.eye(nodes, k=-distance)


class KalmanPde(MLEModel):
    """The state is (y(k), y(k-1)), with the inputs as its intercept. The noise is concentrated out."""

    def __init__(self, measured, delayed_inputs):
        self.nodes = nodes = delayed_inputs.shape[1]
        super().__init__(measured, k_states=2 * nodes, k_posdef=nodes, filter_concentrated=True)
        self.inputs = np.hstack([delayed_inputs, 0 * delayed_inputs])
        self["design"] = np.eye(nodes, 2 * nodes)[::2]
        self["selection"] = np.eye(2 * nodes, nodes)
        self["state_cov"] = np.eye(nodes)

    def update(self, params, **options):
        a1, a2, b0, b1, b2 = super().update(params, **options)
        nodes, one = self.nodes, np.eye(self.nodes)
        near = b1 * neighbours(nodes, 1) + b2 * neighbours(nodes, 2) - a1 * one
        self["transition"] = np.block([[near, -a2 * one], [one, 0 * one]])
        self["state_intercept"] = b0 * np.roll(self.inputs, -1, axis=0).T
        self.ssm.initialize_known(np.zeros(2 * nodes), np.diag([1.0] * nodes + [0.0] * nodes))


def kalman_fit(data, nodes, guess, *, univariate):
    """Maximum likelihood by L-BFGS, spared the standard errors and the smoother that our time includes.

    The two quickest set-ups tried: the plain filter with finite differences, and the univariate one with
    complex steps.
    """
    model = KalmanPde(*pde_arrays(data, nodes))
    model.ssm.filter_univariate = univariate
    start = [guess[name] for name in NAMES]
    values = model.fit(
        start, method="lbfgs", maxiter=500, disp=False, return_params=True, optim_complex_step=univariate
    )
    return dict(zip(NAMES, values, strict=True))


def ipopt_fit(data, nodes, guess):
    """The paper's cost over parameters and hidden signals, with exact sparse Hessians.

    Matrix expressions (MX) build far faster than scalar ones. The hidden signals start at their best
    values for the guess, by one linear solve, since from zero IPOPT often ends in a false optimum.
    """
    measured, inputs = pde_arrays(data, nodes)
    rows = len(inputs)
    theta, hidden = casadi.MX.sym("theta", 5), casadi.MX.sym("hidden", rows, nodes // 2)

    def sparse(matrix):
        return casadi.sparsify(casadi.DM(matrix))

    def delayed(signals):
        return casadi.vertcat(casadi.MX(1, nodes), signals[:-1, :])

    y = casadi.DM(measured @ np.eye(nodes)[::2]) + hidden @ sparse(np.eye(nodes)[1::2])
    past = delayed(y)
    errors = y + theta[0] * past + theta[1] * delayed(past) - theta[2] * casadi.DM(inputs)
    errors -= theta[3] * (past @ sparse(neighbours(nodes, 1))) + theta[4] * (
        past @ sparse(neighbours(nodes, 2))
    )
    problem = {"x": casadi.vertcat(theta, casadi.vec(hidden)), "f": casadi.sumsqr(errors)}
    solver = casadi.nlpsol(
        "paper", "ipopt", problem, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    )
    start = np.concatenate([[guess[name] for name in NAMES], np.zeros(hidden.numel())])
    free = np.concatenate([np.zeros(5), np.full(hidden.numel(), np.inf)])
    start = solver(x0=start, lbx=start - free, ubx=start + free)["x"]
    return dict(zip(NAMES, solver(x0=start)["x"].full().ravel(), strict=False))


def sippy_fit(data):
    """The ARX loop: three single-input models, in the paper's signs."""
    sources = {1: data["u"] - data["y3"], 2: data["y1"], 3: data["y2"]}
    values = {}
    for i, source in sources.items():
        model = system_identification(
            data[f"y{i}"].to_numpy(), source.to_numpy(), "ARX", ARX_orders=[2, 2, 0]
        )
        a, b = model.DENOMINATOR[0][0], model.NUMERATOR[0][0]
        values |= {f"a{i}1": a[1], f"a{i}2": a[2], f"b{i}1": -b[0], f"b{i}2": -b[1]}
    return values
