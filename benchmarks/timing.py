"""What the benchmarks share. Import it before NumPy, so that every library runs on one thread."""

import os
import platform
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"


def timed(function, *arguments, **options):
    """Seconds taken, and the result."""
    began = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - began, result


def timed_fit(fit, *arguments):
    """Seconds taken, the share of them that went to the checks, and the result."""
    turns = {}
    seconds, result = timed(fit, *arguments, notify=lambda text: turns.update({text: time.perf_counter()}))
    return seconds, (time.perf_counter() - turns["Checking the model"]) / seconds, result


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.processor())
    return f"{model}, {os.cpu_count()} logical cores, Python {platform.python_version()}"


def verdict(met):
    return "met" if met else "MISSED"


def print_row(*cells):
    """One row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_head(*titles):
    print_row(*titles)
    print_row(*["---"] * len(titles))


class Row(NamedTuple):
    """One comparison, over several data sets.

    Attributes:
        ours, other: Median seconds, or bytes.
        ratio, low, high: The median ratio and its range. It is the other's time over ours, and must reach
            the target. With `at_most` it is ours over the other's, and must stay within the target.
        gap: The largest gap between the two answers, in standard errors, if they can be compared.
    """

    work: str
    ours: float
    other: float
    ratio: float
    low: float
    high: float
    target: float
    at_most: bool
    gap: float | None

    @classmethod
    def of(cls, work, pairs, target, *, at_most=False, gaps=()):
        """From our figure and the other's, for each data set."""
        ratios = [ours / other if at_most else other / ours for ours, other in pairs]
        ours, other = map(median, zip(*pairs, strict=True))
        spread = median(ratios), min(ratios), max(ratios)
        return cls(work, ours, other, *spread, target, at_most, max(gaps, default=None))

    @property
    def met(self):
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target


def print_rows(rows):
    """Print each row as it comes, and return whether all targets are met."""

    def figure(amount):
        return f"{amount / 1e6:,.0f} MB" if amount > 1e5 else f"{amount:.3g} s"

    print_head("work", "ours", "the other", "ratio (range)", "target", "largest gap, standard errors", "")
    met = True
    for row in rows:
        print_row(
            row.work,
            figure(row.ours),
            figure(row.other),
            f"{row.ratio:.1f} ({row.low:.1f} to {row.high:.1f})",
            f"{'at most' if row.at_most else 'at least'} {row.target:g}",
            "–" if row.gap is None else f"{row.gap:.2f}",
            verdict(row.met),
        )
        met &= row.met
    return met
