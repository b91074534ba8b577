"""The predicted errors of physical models against Monte Carlo fits: python -m benchmarks.predicted_errors"""

import argparse

from sysid_core import monte_carlo, templates
from sysid_core.model import edits

_TOLERANCE = 0.2


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    runs = parser.parse_args().runs
    building = templates.building()
    cases = {
        "building": building,
        "building with no heater and a prior": edits.set_priors(
            edits.set_start(
                edits.set_measured(edits.remove(building, "heating"), "envelope", True),
                {"sensor_envelope": 0.005},
            ),
            {"Ci": (2.0, 0.05)},
        ),
        "building in two experiments": edits.set_start(
            building.replace(per_experiment=["Re"]), {"Re[2]": 1.0}
        ),
        "rod with sensor offsets": templates.rod(sensor_offsets=True),
        "two masses, one hidden": templates.mass_chain(hidden=[1]),
        "battery": templates.battery(),
        "two compartments": templates.two_compartments(),
        "dead time": templates.dead_time(),
    }
    met = True
    for title, network in cases.items():
        study = monte_carlo(network, 1000, runs, from_truth=True)
        table = study.to_pandas()
        ratio = table["predicted"] / table["spread"]
        print(
            f"{title}, {runs} runs ({study.failures} failed): predicted / spread {ratio.min():.2f} to "
            f"{ratio.max():.2f}, coverage {table['coverage'].min():.0%} to {table['coverage'].max():.0%}",
            flush=True,
        )
        met &= bool((abs(ratio - 1) <= _TOLERANCE).all())
    print("All targets met" if met else "Targets missed")
    return not met


if __name__ == "__main__":
    raise SystemExit(main())
