"""Hansson and Verhaegen's two experiments, repeated: `python -m benchmarks.paper`.

As in the paper, the ARX loop (300 samples) starts from zero, and the PDE (15 × 100) from the truth
plus Gaussian errors of 0.1. We make 100 runs of each; the paper made 100 and 10.
"""

from benchmarks.timing import hardware  # isort: skip

import numpy as np

import sysid_core as sysid

RUNS = 100
# Means and standard deviations as printed in the paper.
LOOP = {
    "a11": (-1.4988, 0.0371), "a12": (0.7013, 0.0385), "b11": (-0.0964, 0.0321), "b12": (0.0965, 0.0315),
    "a21": (-1.4934, 0.0457), "a22": (0.6923, 0.0473), "b21": (-0.1068, 0.0342), "b22": (0.1071, 0.0349),
    "a31": (-1.4897, 0.0435), "a32": (0.6896, 0.0408), "b31": (-0.1105, 0.0476), "b32": (0.1084, 0.0473),
}  # fmt: skip
PDE = {
    "a1": (0.7017, 0.0075),
    "a2": (0.8950, 0.0110),
    "b0": (0.4958, 0.0212),
    "b1": (-0.4966, 0.0089),
    "b2": (0.4957, 0.0086),
}
PDE_ITERATIONS = (177, 107, 77, 135, 34, 84, 306, 95, 177, 105)
PDE_SECONDS = (515.9, 306.2, 219.4, 406.6, 106.8, 246.3, 3164.8, 262.5, 496.9, 305.9)


def span(values, digits=0):
    return (
        f"{np.median(values):,.{digits}f} ({min(values):,.{digits}f} to {max(values):,.{digits}f})"
        if values
        else "not given"
    )


def experiment(title, truth, samples, guess, printed, iterations=(), seconds=()):
    results = {"paper": [], "ml": []}
    for seed in range(RUNS):
        data, random = sysid.simulate(truth, samples, seed), np.random.default_rng([1, seed])
        network = truth.replace(start={name: guess(truth.start[name], random) for name in truth.parameters})
        for objective, own in results.items():
            own.append(sysid.fit(network, data, objective))
    print(f"\n| {title} | truth | printed in the paper | ours, the paper's cost | ours, maximum likelihood |")
    print("| --- " * 5 + "|")

    def row(label, true, theirs, cell):
        print(f"| {label} | {true} | {theirs} | {' | '.join(cell(own) for own in results.values())} |")

    for name, (mean, deviation) in printed.items():

        def estimate(own, name=name):
            values = [result.parameters[name] for result in own]
            return f"{np.mean(values):.4f} ± {np.std(values, ddof=1):.4f}"

        row(name, f"{truth.start[name]:g}", f"{mean:.4f} ± {deviation:.4f}", estimate)
    row("iterations", "", span(iterations), lambda own: span([result.iterations for result in own]))
    row("seconds", "", span(seconds), lambda own: span([result.seconds for result in own], 2))
    row("converged", "", "", lambda own: f"{sum(result.status == 'converged' for result in own)} of {RUNS}")


def main():
    print(hardware())
    experiment("ARX loop", sysid.templates.arx_loop(), 300, lambda value, random: 0.0, LOOP)
    experiment(
        "PDE",
        sysid.templates.pde(15),
        100,
        lambda value, random: random.normal(value, 0.1),
        PDE,
        PDE_ITERATIONS,
        PDE_SECONDS,
    )


if __name__ == "__main__":
    main()
