"""The truth that a prediction or a study assumes, and what users should know about it."""

from collections.abc import Collection, Iterator, Mapping

from sysid_core.engine.information.predicted_errors import experiments_in, numbered
from sysid_core.errors import InputError, listed
from sysid_core.model.continuous import stable_poles
from sysid_core.model.domains import physics_of
from sysid_core.model.dynamics import MARGIN, Dynamics
from sysid_core.model.edits.names import use_counts
from sysid_core.model.network import Network
from sysid_core.model.plausible import plausible_values
from sysid_core.model.quantities import interval, split_experiment

_ROUGH = 0.2
"""From this share of its value, an error is too large for a linear approximation to hold."""
_MOSTLY_PRIOR = 0.5**0.5
"""At this share of its prior's spread, an error owes as much to the prior as to the data."""
_NEAR_BOUND = 2
"""In standard errors."""


def true_values(network: Network) -> dict[str, float]:
    """The starting values, completed, by the names that a fit reports."""
    values = plausible_values(network) | dict.fromkeys(_passing_offsets(network), 0.0)
    experiments = experiments_in(network, values)
    keys = numbered(network, (*network.parameters, *network.noise_names), values)
    return {
        key: experiments[(number or 1) - 1][name]
        for key, (name, number) in zip(keys, map(split_experiment, keys), strict=True)
    }


def _passing_offsets(network: Network) -> list[str]:
    """The made-up offsets that come and go with their nodes' sensors. At 0, that moves no signal's level."""
    if physics_of(network):
        return []
    counts, settled = (
        use_counts(network),
        {*network.start, *network.priors, *network.bounds, *network.per_experiment},
    )
    offsets = (node.offset for node in network.nodes if isinstance(node.offset, str))
    return [name for name in offsets if counts[name] == 1 and name not in settled]


def sampled_every(network: Network, step: object) -> Network:
    """The network for an experiment with this time between its rows. None leaves it as it is."""
    if step is None:
        return network
    if not network.is_continuous:
        raise InputError(
            "The coefficients of a discrete network hold for one sample time only, so no other can be tried."
        )
    if not isinstance(step, int | float) or not 0 < step < 1e100:
        raise InputError("The sample time must be a number above 0, in the network's time unit.")
    return network.replace(sample_time=step)


def described(network: Network, values: Mapping[str, float], samples: int, step: float | None) -> str:
    """The experiment in a few words."""
    text, count = f"{samples:,} samples", len(experiments_in(network, values))
    if step and network.is_continuous:
        text += f" {step:.4g} {network.time_unit} apart" if network.time_unit else f" at a step of {step:.4g}"
    return f"{count} experiments of {text}" if count > 1 else text


def is_made_up(network: Network, name: str) -> bool:
    """Whether a name of `true_values` has no starting value."""
    return name not in network.start and split_experiment(name)[0] not in network.start


def require_stable(network: Network, values: Mapping[str, float]) -> None:
    for own in experiments_in(network, values) if network.nodes else ():
        if network.is_continuous:
            stable_poles(network, own)
        elif (radius := Dynamics.build(network, own).radius()) > 1 + MARGIN:
            raise InputError(
                f"The network is unstable at these values (a pole has magnitude {radius:.4g}). Change the "
                "starting values, or draw the feedback that stabilises it."
            )


def caveats(
    network: Network,
    values: Mapping[str, float],
    errors: Mapping[str, float | None],
    by_prior: Collection[str],
) -> Iterator[str]:
    """Where the predicted `errors` say less than they seem to. The verdict speaks of those `by_prior`."""
    rough, leaning, bounded = [], [], []
    parameters = set(network.parameters)
    for key, value in values.items():
        name, error = split_experiment(key)[0], errors[key] or 0.0
        low, high = interval(network.bounds.get(name))
        if (
            name in network.priors
            and name not in by_prior
            and error > _MOSTLY_PRIOR * network.priors[name][1]
        ):
            leaning.append(key)
        if name in parameters and error > _ROUGH * abs(value) > 0:
            rough.append(key)
        if min(value - low, high - value) < _NEAR_BOUND * error:
            bounded.append(key)
    if rough and (network.is_continuous or not all(node.measured for node in network.nodes)):
        cause = "The" if network.is_continuous else "With hidden nodes, the"
        yield (
            f"The errors of {listed(rough, 4)} are over {_ROUGH:.0%} of their values. {cause} real spread "
            "can then be several times the prediction: run a Monte Carlo study."
        )
    if leaning:
        yield f"The prior says more than these samples do about {listed(leaning, 4)}."
    if bounded:
        yield f"A fit may end at a bound of {listed(bounded, 4)}. The errors take no account of bounds."
    if assumed := [name for name in values if is_made_up(network, name)]:
        yield f"No starting value is given for {listed(assumed, 4)}, so the errors are for made-up ones."
