"""Splitting a problem among workers.

A part answers for some subsystems. It also carries copies of the equations just beyond its border,
as far as its subdomains reach, so that all it ever needs from others is sums and the border's samples.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sysid_core.engine.linalg.indexing import positions, ranges
from sysid_core.engine.problem.equations import Equations
from sysid_core.engine.problem.problem import Cover, Problem


@dataclass(frozen=True, eq=False)
class Border:
    """The entries of a part's vector that other parts hold too, and their places among all such entries."""

    own: np.ndarray
    common: np.ndarray


@dataclass(frozen=True, eq=False)
class WorkerPart:
    """`places` gives the whole problem's number of each unknown sample, and `kept` those it answers for."""

    problem: Problem
    places: np.ndarray
    kept: np.ndarray
    borders: dict[str, Border]


def split(problem: Problem, count: int) -> list[WorkerPart]:
    """At most `count` parts of about equal work, with few links between them."""
    owner = _owners(problem, count)
    subdomain_owner = [np.bincount(owner[problem.uncertain[core]]).argmax() for core in problem.cover.cores]
    problems, rows = [], []
    for part in np.unique(owner):
        chosen = [i for i, holder in enumerate(subdomain_owner) if holder == part]
        own, held = _restrict(problem, owner == part, chosen)
        problems.append(own)
        rows.append(held)
    places = [_places(problem, held) for held in rows]
    borders = {"samples": _borders(places), "signals": _borders(rows)}
    if problem.first_rows:
        borders["first samples"] = _borders([_places(problem.first_rows, held) for held in rows])
    return [
        WorkerPart(
            own,
            places[i],
            np.repeat(own.kept, np.diff(own.sample_starts)),
            {kind: each[i] for kind, each in borders.items()},
        )
        for i, own in enumerate(problems)
    ]


def _places(problem: Problem, held: np.ndarray) -> np.ndarray:
    """Where the unknown samples of some uncertain signals lie in x."""
    return ranges(problem.sample_starts[held], np.diff(problem.sample_starts)[held])


def _owners(problem: Problem, count: int) -> np.ndarray:
    """Cut a bandwidth-reducing order of the subsystems into pieces with equally many terms.

    Returns the owner of each equation. Those of the nodes come first, and so are numbered as their signals.
    """
    terms, block = problem.outline.terms, problem.subsystem[problem.dynamic]
    between, size = terms.signal < len(block), block.max() + 1
    ends = block[terms.equation[between]], block[terms.signal[between]]
    graph = sparse.csr_array((np.ones(between.sum()), ends), (size, size))
    order = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=False)
    work = np.bincount(block[terms.equation])[order]
    owner = np.empty(size, dtype=int)
    owner[order] = (np.cumsum(work) - work / 2) * count // work.sum()
    return owner[problem.subsystem]


def _restrict(problem: Problem, owned: np.ndarray, subdomains: list[int]) -> tuple[Problem, np.ndarray]:
    terms, cover = problem.terms, problem.cover
    needed = np.zeros(len(problem.values), dtype=bool)
    needed[problem.uncertain[owned[problem.uncertain]]] = True
    for subdomain in subdomains:
        needed[problem.uncertain[cover.cores[subdomain]]] = needed[
            problem.uncertain[cover.overlaps[subdomain]]
        ] = True
    wanted = owned.copy()
    wanted[terms.equation[needed[terms.signal]]] = True
    equations = np.flatnonzero(np.isin(problem.subsystem, problem.subsystem[wanted]))
    equation = positions(equations, len(owned))[terms.equation]
    chosen = np.flatnonzero(equation >= 0)
    signals = np.union1d(terms.signal[chosen], [problem.outline.constant_signal])
    signal = positions(signals, len(problem.values))
    held = np.flatnonzero(signal[problem.uncertain] >= 0)
    row = positions(held, len(problem.uncertain))
    part = replace(
        problem,
        terms=Equations(
            equation[chosen], signal[terms.signal[chosen]], terms.lag[chosen], terms.ties.select(chosen)
        ),
        node=problem.node[equations],
        level=problem.level[equations],
        dynamic=problem.dynamic[equations],
        mask=problem.mask[equations],
        subsystem=problem.subsystem[equations],
        owned=owned[equations],
        origin=problem.origin[signals],
        term=chosen[chosen < len(problem.term)],
        values=problem.values[signals],
        uncertain=signal[problem.uncertain[held]],
        unknown=problem.unknown[held],
        kept=owned[problem.uncertain[held]],
        first_rows=problem.first_rows and _restrict(problem.first_rows, owned, subdomains)[0],
        cover=Cover(
            tuple(row[cover.cores[i]] for i in subdomains),
            tuple(row[cover.overlaps[i]] for i in subdomains),
            cover.exact,
        ),
    )
    return part, held


def _borders(held: list[np.ndarray]) -> list[Border]:
    shared = np.bincount(np.concatenate(held)) > 1
    number = np.cumsum(shared) - 1
    return [Border(np.flatnonzero(shared[own]), number[own[shared[own]]]) for own in held]
