"""What the benchmarks share. Import it before NumPy, so that every library runs on one thread."""

import os
import platform
import time
from pathlib import Path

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
