"""An analysis that would be too large is refused at once. Each reader's limits are tested with it."""

import pytest

from sysid_core import limits
from tests.capped import capped

SETUP = """
    small, many = templates.chain(2), templates.chain(600)
    hidden = templates.pde(1003)
    record = simulate(many, 30, seed=0)
    loop = templates.ring(2001)
"""
CALLS = {
    "check, small, 10**12": limits.CHECK_SAMPLES,
    "monte_carlo, small, 100, 10**6": limits.STUDY_RUNS,
    "monte_carlo, many, 100, 10_000": limits.STUDY_ESTIMATES,
    "rank_inputs, many": limits.PLACES,
    "rank_sensors, hidden": limits.PLACES,
    "search_links, many, record": limits.CANDIDATE_LINKS,
    "search_links, many, record, [('u', f'y{i}') for i in range(2, 200)], order=500": (
        limits.CANDIDATE_COEFFICIENTS
    ),
    "System(loop, loop.start).modes": limits.DENSE_STATES,
    "System(loop, loop.start).matrices": limits.DENSE_STATES,
}


@pytest.mark.slow
def test_a_large_analysis_is_refused_before_it_allocates():
    messages = capped("\n".join(f"refused({call})" for call in CALLS), setup=SETUP, megabytes=200)
    for message, limit in zip(messages, CALLS.values(), strict=True):
        assert f"{limit:,}" in message
