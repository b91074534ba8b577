import os

# The tests run side by side, so each keeps to one BLAS thread and, unless it tests the workers, one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("SYSID_CORES", "1")

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile once, before xdist starts its workers, so that no test waits for the compiler."""
    if not hasattr(session.config, "workerinput"):
        from sysid_core.dashboard.warm_up.background import WarmUp

        WarmUp().wait()
