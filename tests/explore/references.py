"""Slow, dense answers that share no code with the Fisher information of the engine."""

import numpy as np

from sysid_core.model.expression import parse


def moments(network, values, shift):
    """The transfer, the noise covariance and the mean of the sensors, with `shift` as the delay operator."""
    names, size = [signal.name for signal in (*network.nodes, *network.inputs)], len(shift)
    n = len(network.nodes)
    blocks = np.zeros((n, size, len(names), size), dtype=shift.dtype)
    for i, node in enumerate(network.nodes):
        for lag, a in enumerate((1.0, *node.a)):
            blocks[i, :, i] += parse(a).value(values) * np.linalg.matrix_power(shift, lag)
    for link in network.links:
        for lag, b in enumerate(link.b, link.delay):
            delayed = parse(b).value(values) * np.linalg.matrix_power(shift, lag)
            blocks[names.index(link.target), :, names.index(link.source)] -= delayed
    matrix = blocks.reshape(n * size, -1)

    def each(field):
        given = [
            getattr(node, field) if node.measured or field != "sensor_noise" else 0 for node in network.nodes
        ]
        return np.repeat([parse(value or 0.0).value(values) for value in given], size)

    measured = np.repeat([node.measured for node in network.nodes], size)
    response = np.linalg.inv(matrix[:, : n * size])[measured]
    covariance = response * each("noise") ** 2 @ response.conj().T
    covariance += np.diag(each("sensor_noise")[measured] ** 2)
    return -response @ matrix[:, n * size :], covariance, response @ each("offset")


def derivatives(network, shift):
    for name, value in network.start.items():
        up, down = (moments(network, network.start | {name: value + h}, shift) for h in (1e-5, -1e-5))
        yield [(a - b) / 2e-5 for a, b in zip(up, down, strict=True)]


def dense_information(network, samples):
    """Of the Gaussian vector of all samples, from rest, averaged over white inputs."""
    shift = np.eye(samples, k=-1)
    whiten = np.linalg.inv(np.linalg.cholesky(moments(network, network.start, shift)[1]))
    rows = np.array(
        [
            np.concatenate([whiten @ transfer, whiten @ noise @ whiten.T / 2**0.5, whiten @ mean], axis=None)
            for transfer, noise, mean in derivatives(network, shift)
        ]
    )
    return rows @ rows.T


def brute_force_sensors(network):
    """For a sensor at each hidden node, the geometric mean of the parameters' standard errors."""
    errors = {}
    for added in (node for node in network.nodes if not node.measured):
        nodes = [node.replace(measured=True) if node is added else node for node in network.nodes]
        extended = network.replace(nodes=nodes)
        matrix = dense_information(extended, 50) - dense_information(extended, 40)
        variances = dict(zip(network.start, np.diag(np.linalg.inv(matrix)), strict=True))
        errors[added.name] = np.exp(np.mean([np.log(variances[name]) for name in network.parameters]) / 2)
    return errors
