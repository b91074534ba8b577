"""Warnings about inputs that move too little, or too much alike, to show the dynamics."""

import numpy as np

from sysid_core.data.experiments import Experiments
from sysid_core.errors import listed
from sysid_core.model.network import Network

_COMPARED = 400  # inputs up to which every pair is compared


def excitation_warnings(network: Network, experiments: Experiments) -> list[str]:
    pieces = experiments.pieces
    used = {link.source for link in network.links}
    chosen = [i for i, signal in enumerate(network.inputs) if signal.name in used]
    if not chosen or not network.parameters:
        return []
    names = np.array([repr(network.inputs[i].name) for i in chosen])
    inputs = np.hstack([piece.inputs for piece in pieces])[chosen]
    swings = inputs - inputs.mean(axis=1, keepdims=True)
    size = np.sqrt(np.einsum("ik,ik->i", swings, swings))
    constant = size <= 1e-12 * np.abs(inputs).max(axis=1) * np.sqrt(inputs.shape[1])
    warnings = []
    if constant.any():
        warnings.append(
            f"Poor excitation: the input {listed(names[constant])} is constant, so it shows nothing of the "
            "dynamics and cannot be told from an offset. Vary it, or remove its links."
        )
    peaks = np.array([_single_frequency(piece.inputs[chosen]) for piece in pieces])
    if (sine := np.all(peaks > 0, axis=0) & (np.ptp(peaks, axis=0) <= 0.1 * peaks[0]) & ~constant).any():
        warnings.append(
            f"Poor excitation: the input {listed(names[sine])} is close to a single sine wave, which "
            "determines only two numbers for each path. Use steps, several frequencies or a random signal."
        )
    unit, names = swings[~constant] / size[~constant, None], names[~constant]
    # Among very many inputs, only neighbours in the order of one projection are compared.
    if len(unit) <= _COMPARED:
        first, second = np.nonzero(np.abs(unit @ unit.T) > 0.9995)
        first, second = first[first < second], second[first < second]
    else:
        order = np.argsort(np.abs(unit @ np.random.default_rng(0).normal(size=unit.shape[1])))
        alike = np.abs(np.einsum("ik,ik->i", unit[order[:-1]], unit[order[1:]])) > 0.9995
        first, second = order[:-1][alike], order[1:][alike]
    if len(first):
        pairs = listed(f"{names[i]} with {names[j]}" for i, j in zip(first, second, strict=True))
        warnings.append(
            f"Poor excitation: some inputs are duplicates of each other but for scale ({pairs}), so their "
            "effects on a node cannot be told apart. Vary them independently."
        )
    return warnings


def _single_frequency(inputs: np.ndarray) -> np.ndarray:
    """For each input, the frequency that holds nearly all its power, or 0."""
    length = inputs.shape[1]
    if length < 32:
        return np.zeros(len(inputs))
    window = np.hanning(length)
    power = np.abs(np.fft.rfft((inputs - (inputs @ window / window.sum())[:, None]) * window)) ** 2
    peak = power.argmax(axis=1)
    around = np.abs(np.arange(power.shape[1]) - peak[:, None]) <= 2
    return ((power * around).sum(axis=1) > 0.998 * power.sum(axis=1)) * (peak >= 2) * peak / length
