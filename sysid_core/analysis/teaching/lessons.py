"""Six lessons. Each is a preset and a few sentences; every number that it shows is computed when it opens."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Literal

from sysid_core.engine.settings import Objective, Settings
from sysid_core.model.network import Network


@dataclass(frozen=True)
class Move:
    """Something to try: changes to the lesson's preset."""

    label: str
    settings: dict[str, Any] = field(default_factory=dict)
    objective: Objective | None = None
    start: dict[str, float] | None = None


@dataclass(frozen=True, kw_only=True)
class Lesson:
    """`drawing.start` is the fit's guess, and `truth` makes the data.

    Attributes:
        stage: The tab that shows the lesson's point.
        controls: The settings that the lesson is about.
        parameter: The one to follow through the sub-steps.
        spans: The ranges of the landscape.
    """

    key: str
    title: str
    idea: str
    task: str
    notice: str
    moves: tuple[Move, ...]
    stage: Literal["steps", "sweep", "landscape", "bias"]
    controls: tuple[str, ...]
    drawing: Network
    truth: dict[str, float]
    samples: int
    seed: int = 0
    objective: Objective = "ml"
    settings: Settings
    parameter: str | None = None
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def network(self) -> Network:
        return self.drawing.replace(title=self.network_title)

    @property
    def network_title(self) -> str:
        return f"Lesson: {self.title}"

    def preset(self, move: Move | None = None) -> tuple[Network, Objective, Settings]:
        """What is fitted, and how, at first or after a move."""
        move = move or Move("")
        network = self.network.replace(start=move.start or self.drawing.start)
        return network, move.objective or self.objective, replace(self.settings, **move.settings)


def lesson_of(network: Network) -> Lesson | None:
    """The lesson that a drawing came from. The title tells, so undo and share links need no other state."""
    return next((lesson for lesson in LESSONS.values() if lesson.network_title == network.title), None)


def _tanks() -> Network:
    return Network(
        initial="zero",
        inputs=[{"name": "pump", "position": (135, 0)}],
        nodes=[{"name": name, "a": ["-keep"], "position": (90 * i, 120)} for i, name in enumerate("ABCD")],
        links=[{"from": "pump", "to": name, "b": ["gain"]} for name in "ABCD"],
        start={"keep": 0.5, "gain": 0.7},
    )


def _rod(count: int, hidden: Sequence[int], heated: Sequence[int], **start: float) -> Network:
    gap = 135 if count < 5 else 110
    numbers = range(1, count + 1)
    return Network(
        initial="zero",
        inputs=[{"name": f"u{i}", "position": (gap * i, 0)} for i in heated],
        nodes=[
            {
                "name": f"T{i}",
                "measured": i not in hidden,
                "a": ["2*alpha + loss - 1"],
                "position": (gap * i, 100),
            }
            for i in numbers
        ],
        links=[{"from": f"u{i}", "to": f"T{i}", "b": [1]} for i in heated]
        + [
            {"from": f"T{i}", "to": f"T{j}", "b": ["alpha"]}
            for p in pairwise(numbers)
            for i, j in (p, p[::-1])
        ],
        start=start,
    )


def _series(first: dict[str, Any], second: dict[str, Any], gains: Sequence[Any], **start: float) -> Network:
    return Network(
        initial="zero",
        inputs=[{"name": "u", "position": (0, 0)}],
        nodes=[first | {"a": ["-p"], "position": (125, 0)}, second | {"a": ["-q"], "position": (250, 0)}],
        links=[
            {"from": source, "to": node["name"], "b": [gain]}
            for source, node, gain in zip(("u", first["name"]), (first, second), gains, strict=True)
        ],
        start=start,
    )


_ALONE = Settings(
    adaptive=False,
    min_penalty=0.0,
    absolute_tolerance=0.005,
    max_iterations=100,
    accelerate=False,
    polish=False,
    search=False,
)
_POLISHED = Settings(search=False)
_ROD_SPANS = {"alpha": (0.0, 0.5), "loss": (-0.2, 0.7)}

_ALL = (
    Lesson(
        key="consensus",
        title="Consensus",
        idea="Four identical tanks share one gain, but each has only its own noisy record. ADMM gives every "
        "tank a private copy of the gain, lets each fit its own data, and then makes them agree.",
        task="Press Next to go through an iteration, one sub-step at a time. Then loosen the pull.",
        notice="The copies part at first, and further when ρ is small. Each dual builds up until it cancels "
        "its tank's pull: the duals sum to zero, and the copies meet at the fit to all four records.",
        moves=(Move("ρ = 10", {"penalty": 10.0}),),
        stage="steps",
        controls=("penalty",),
        drawing=_tanks(),
        truth={"keep": 0.6, "gain": 1.0, "sigma": 1.0},
        samples=30,
        seed=5,
        objective="paper",
        settings=replace(_ALONE, penalty=40.0, scaled=False, absolute_tolerance=0.001),
        parameter="gain",
        spans={"keep": (-0.2, 1.2), "gain": (-0.3, 1.8)},
    ),
    Lesson(
        key="penalty",
        title="ρ too small, too large",
        idea="ρ is the stiffness of the spring between each copy and the consensus. It does not move the "
        "optimum. It decides how soon ADMM gets there, and whether it does.",
        task="Click points at each end of the sweep, to run with that ρ. Watch the residuals below.",
        notice="Too small: the copies never agree, and the primal residual stays high. Too large: they "
        "agree at once but can hardly move, and the dual residual stays high. The best lies between.",
        moves=(Move("ρ = 0.01", {"penalty": 0.01}), Move("ρ = 1000", {"penalty": 1000.0})),
        stage="sweep",
        controls=("penalty",),
        drawing=_rod(3, [2], [1, 3], alpha=0.05, loss=0.6),
        truth={"alpha": 0.3, "loss": 0.1, "sigma": 0.1},
        samples=100,
        settings=replace(_ALONE, min_penalty=10.0),
        spans=_ROD_SPANS,
    ),
    Lesson(
        key="adaptation",
        title="Adaptive ρ and scaling",
        idea="This run starts with ρ far too large, and crawls. Adaptation divides or multiplies ρ by τ "
        "whenever one residual far exceeds the other. Scaling measures each copy by its effect on the cost.",
        task="Let ρ adapt. Then take the scaling away.",
        notice="Adapting walks ρ down, and the run converges. Without scaling it does not: B's numbers are "
        "forty times A's, and no single ρ suits both.",
        moves=(Move("Adapt ρ", {"adaptive": True}), Move("No scaling", {"adaptive": True, "scaled": False})),
        stage="steps",
        controls=("adaptive", "scaled", "balance", "penalty_factor"),
        drawing=_series(
            {"name": "A", "noise": "sigma_A"}, {"name": "B", "noise": "sigma_B"}, "gh", p=0, q=0, g=0, h=0
        ),
        truth={"p": 0.7, "q": 0.5, "g": 1.0, "h": 25.0, "sigma_A": 0.3, "sigma_B": 8.0},
        samples=100,
        settings=replace(_ALONE, penalty=10_000.0),
        parameter="h",
    ),
    Lesson(
        key="hidden",
        title="A hidden signal",
        idea="No sensor reads T2. Its samples are unknowns, as the parameters are, and ADMM takes turns: the "
        "best signal for these parameters, then the best parameters for that signal.",
        task="Press Play, and watch the estimate of T2. Then slow it down with a stiffer ρ.",
        notice="The first guess is nearly flat. It takes shape as alpha is learnt, and ends close to the "
        "true signal, which the fit never sees.",
        moves=(Move("ρ = 30", {"penalty": 30.0}),),
        stage="steps",
        controls=("penalty",),
        drawing=_rod(3, [2], [1, 3], alpha=0.01, loss=0.8),
        truth={"alpha": 0.3, "loss": 0.1, "sigma": 0.05},
        samples=80,
        seed=2,
        settings=replace(_ALONE, max_iterations=200),
        parameter="alpha",
        spans={"alpha": (-0.05, 0.5), "loss": (-0.2, 0.9)},
    ),
    Lesson(
        key="optima",
        title="Local optima",
        idea="Two lags in series answer the input alike whichever comes first. With x hidden, only the noise "
        "tells p from q, so the cost has two valleys. ADMM goes downhill, and cannot see the other one.",
        task="Click the landscape to start on each side of the diagonal. Then let the fit search.",
        notice="Both starts end as “converged”, but one has the poles swapped and a higher cost. The search "
        "tries the swap, and keeps the better.",
        moves=(Move("Start below", start={"p": 0.2, "q": -0.4}), Move("Search", {"search": True})),
        stage="landscape",
        controls=("search",),
        drawing=_series(
            {"name": "x", "measured": False, "noise": 0.7},
            {"name": "y", "noise": 1.0},
            (3, 1),
            p=-0.4,
            q=0.2,
        ),
        truth={"p": 0.8, "q": 0.0},
        samples=200,
        settings=_POLISHED,
        spans={"p": (-0.5, 1.0), "q": (-0.5, 1.0)},
    ),
    Lesson(
        key="bias",
        title="Bias, and its cure",
        idea="The paper's cost chooses the hidden signals to make the errors small, as if they were then "
        "known. So it favours models in which they can soak up noise. The likelihood charges for that "
        "freedom, by one more term: ½ log det H.",
        task="Follow both estimates as the record grows. Then fit by likelihood.",
        notice="The paper's estimates settle, but on the wrong values: more data does not help. The "
        "likelihood's close in on the truth.",
        moves=(Move("Likelihood", objective="ml"),),
        stage="bias",
        controls=("objective",),
        drawing=_rod(5, [2, 4], range(1, 6), alpha=0.1, loss=0.4),
        truth={"alpha": 0.2, "loss": 0.1, "sigma": 1.0},
        samples=3200,
        seed=3,
        objective="paper",
        settings=_POLISHED,
        spans={"alpha": (0.05, 0.4), "loss": (-0.15, 0.45)},
    ),
)

LESSONS = {lesson.key: lesson for lesson in _ALL}
