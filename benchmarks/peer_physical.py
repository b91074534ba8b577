"""Noise models and physical models, set up in other people's software as an expert user would.

Each function takes what `sysid.fit` gets, and returns the estimates by our names.
"""

import io
from contextlib import redirect_stdout

import numpy as np
import pastas
from scipy.linalg import expm
from sippy_unipi import system_identification
from statsmodels.tsa.statespace.mlemodel import MLEModel

with redirect_stdout(io.StringIO()):  # it would send every log to the table
    from darkgreybox.models import TiTe

pastas.set_log_level("ERROR")


def sippy_fit(network, data, method="OPT"):
    """ARMAX or Box-Jenkins. SIPPY takes no guess.

    OPT minimises the prediction errors, as we do. ILLS, for ARMAX alone, repeats a linear regression on
    the last pass's errors. That is another estimator, with a larger variance. For Box-Jenkins, OPT
    starts its filters from the first measurements, and may end at an unstable plant, of which it warns.
    """
    (node,), (link,) = network.nodes, network.links
    a, b, c, d = node.a, link.b, node.c or node.sensor_c, node.sensor_d
    y, u = data["y"].to_numpy(), data["u"].to_numpy()
    if node.c:
        model = system_identification(y, u, "ARMAX", ARMAX_orders=[*map(len, (a, b, c)), 0], ARMAX_mod=method)
    else:
        model = system_identification(y, u, "BJ", BJ_orders=[*map(len, (b, c, d, a)), 0])
    found = (
        (a, model.DENOMINATOR[0][0][1:]),
        (b, model.NUMERATOR[0][0]),
        (c, model.NUMERATOR_H[0][0][1:]),
        (d, model.DENOMINATOR_H[0][0][1:]),
    )
    return {name: value for names, values in found for name, value in zip(names, values, strict=False)}


def darkgreybox_fit(network, data, method="leastsq"):
    """Its model TiTe, which takes Euler steps. Both first temperatures are free, as ours are.

    Levenberg-Marquardt is the quickest of lmfit's methods here. Its own examples use "nelder".
    """
    inside = data["Ti"].to_numpy()
    start = {name: {"value": network.start[name], "min": 0} for name in network.parameters}
    start |= {"Ti0": {"value": inside[0]}, "Te0": {"value": inside[0] - 2}}
    inputs = {name: data[name].to_numpy(float) for name in ("Ta", "Ph")}
    found = TiTe(start, rec_duration=1).fit(inputs, inside, method=method).params
    return {name: found[name].value for name in network.parameters}


class TwoHeaters(MLEModel):
    """The states are the two heaters and their sensors. The size of the noise is concentrated out.

    One call of `expm` gives the transition, the response and the covariance over every distinct step.
    """

    def __init__(self, times, heating, measured):
        super().__init__(measured, k_states=4, k_posdef=4, filter_concentrated=True)
        self.steps, self.step = np.unique(np.append(np.diff(times), 1.0), return_inverse=True)
        self.inputs = np.column_stack([heating, np.ones(len(times))])
        self["design"], self["selection"], self["obs_cov"] = np.eye(4)[2:], np.eye(4), np.eye(2)
        self.ssm.initialize_known(np.tile(measured[0], 2), 1e6 * np.eye(4))
        self.loglikelihood_burn = 2

    def update(self, params, **options):
        *logarithms, g1, g2, room = super().update(params, **options)
        tau, lag, coupling, noise = np.exp(logarithms)
        joined = np.zeros((11, 11))
        joined[:2, :2] = np.array([[-1 - coupling, coupling], [coupling, -1 - coupling]]) / tau
        joined[2:4, :4] = (np.eye(2, 4) - np.eye(2, 4, 2)) / lag
        joined[:2, 4:6] = noise**2 * np.eye(2)
        joined[4:8, 4:8] = -joined[:4, :4].T
        joined[:2, 8:] = np.array([[g1, 0, room], [0, g2, room]]) / tau
        whole = expm(self.steps[:, None, None] * joined)[self.step, :4]
        self["transition"] = whole[..., :4].transpose(1, 2, 0)
        self["state_cov"] = (whole[..., 4:8] @ whole[..., :4].mT).transpose(1, 2, 0)
        self["state_intercept"] = np.einsum("kij,kj->ik", whole[..., 8:], self.inputs)


def statsmodels_fit(network, data):
    """Maximum likelihood by L-BFGS, spared the standard errors and the smoother that our time includes."""
    heating, measured = (
        data[[signal.column for signal in own]].to_numpy() for own in (network.inputs, network.nodes[2:])
    )
    model, guess = TwoHeaters(data.iloc[:, 0].to_numpy(), heating, measured), network.start
    positive, signed = ("tau", "lag", "coupling"), ("g1", "g2", "room")
    start = [*np.log([*map(guess.get, positive), guess["s"] / guess["sv"]]), *map(guess.get, signed)]
    found = model.fit(
        start, method="lbfgs", maxiter=500, disp=False, return_params=True, optim_complex_step=False
    )
    return dict(zip(positive + signed, [*np.exp(found[:3]), *found[4:]], strict=True))


def pastas_fit(network, data):
    """An exponential response to linear recharge, with its AR(1) noise model, and no report.

    Pastas takes a day's rain to have fallen before its stamp, and we after it. So its rain is a day later.
    """
    guess, days = network.start, data.tz_localize(None)
    rain, evaporation = (days[name].dropna().shift(freq="D") for name in ("rain", "evap"))
    model = pastas.Model(days["head"].dropna())
    pastas.RechargeModel(model, rain, evaporation, pastas.Exponential(), name="recharge")
    pastas.ArNoiseModel(model)
    names = {
        "gain": ("recharge_A", 1),
        "tau": ("recharge_a", 1),
        "f": ("recharge_f", -1),
        "level": ("constant_d", 1),
        "tau_drift": ("noise_alpha", 1),
    }
    for ours, (theirs, sign) in names.items():
        model.set_parameter(theirs, initial=sign * guess[ours])
    model.solve(report=False)
    return {ours: sign * model.parameters.optimal[theirs] for ours, (theirs, sign) in names.items()}
