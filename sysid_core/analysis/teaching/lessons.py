"""The lessons. Each is a preset and a few sentences; every number that it shows is computed when it opens."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from sysid_core.analysis.teaching.drawings import rod, sensed_tank, series, tanks
from sysid_core.engine.settings import Objective, Settings
from sysid_core.model.network import Network


@dataclass(frozen=True)
class Move:
    """Something to try: changes to the lesson's preset."""

    label: str
    settings: dict[str, Any] = field(default_factory=dict)
    objective: Objective | None = None
    start: dict[str, float] | None = None
    drawing: Network | None = None


@dataclass(frozen=True, kw_only=True)
class Lesson:
    """`drawing.start` is the fit's guess, and `truth` makes the data.

    Attributes:
        stage: The tab that shows the lesson's point.
        focus: Which plot of the Steps tab is the large one.
        plant: What makes the data, if that is not what is drawn.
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
    stage: Literal["steps", "sweep", "adaptation", "acceleration", "landscape", "bias", "checks"]
    focus: Literal["copies", "estimate"] = "copies"
    controls: tuple[str, ...]
    drawing: Network
    plant: Network | None = None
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
        drawing = move.drawing or self.drawing
        network = drawing.replace(title=self.network_title, start=move.start or drawing.start)
        return network, move.objective or self.objective, replace(self.settings, **move.settings)

    def source(self, move: Move | None = None) -> Network:
        """The network to simulate, with the true values in `start`."""
        drawing = self.plant or (move and move.drawing) or self.drawing
        return drawing.replace(title=self.network_title, start=self.truth)


def lesson_of(network: Network) -> Lesson | None:
    """The lesson that a drawing came from. The title tells, so undo and share links need no other state."""
    return next((lesson for lesson in LESSONS.values() if lesson.network_title == network.title), None)


_ALONE = Settings(
    adaptive=False,
    min_penalty=0.0,
    absolute_tolerance=0.005,
    max_iterations=100,
    accelerate=False,
    polish=False,
    search=False,
)
_POLISHED = Settings(adaptive=False, search=False)
_ROD_SPANS = {"alpha": (0.0, 0.5), "loss": (-0.2, 0.7)}

_ALL = (
    Lesson(
        key="consensus",
        title="Consensus",
        idea="Four identical tanks share one gain, but each has only its own noisy record. ADMM gives every "
        "tank a private copy of the gain, lets each fit its own data, and then makes them agree.",
        task="Press Step to go through an iteration, one sub-step at a time. Then loosen the pull.",
        notice="The copies part at first, and further when ρ is small. Each dual builds up until it cancels "
        "its tank's pull: the duals sum to zero, and the copies meet at the fit to all four records.",
        moves=(Move("ρ = 10", {"penalty": 10.0}),),
        stage="steps",
        controls=("penalty",),
        drawing=tanks(),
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
        task="Click points at each end of the sweep, to run with that ρ. Watch the residuals.",
        notice="Too small: the copies never agree, and the primal residual stays high. Too large: they "
        "agree at once but can hardly move, and the dual residual stays high. The best lies between.",
        moves=(Move("ρ = 0.01", {"penalty": 0.01}), Move("ρ = 1000", {"penalty": 1000.0})),
        stage="sweep",
        controls=("penalty",),
        drawing=rod(3, [2], [1, 3], alpha=0.05, loss=0.6),
        truth={"alpha": 0.3, "loss": 0.1, "sigma": 0.1},
        samples=100,
        settings=replace(_ALONE, min_penalty=10.0),
        spans=_ROD_SPANS,
    ),
    Lesson(
        key="adaptation",
        title="Adaptive ρ and scaling",
        idea="This run starts with ρ far too large. Adaptation halves or doubles ρ whenever one residual far "
        "exceeds the other. Scaling measures each copy by its effect on the cost.",
        task="Watch ρ walk down. Then hold it fixed, or take the scaling away.",
        notice="ρ stops once the residuals are in balance, and the run converges. Held, it crawls. Without "
        "scaling, ρ hunts: the flow's numbers are forty times the valve's, and no single ρ suits both.",
        moves=(Move("Hold ρ", {"adaptive": False}), Move("No scaling", {"scaled": False})),
        stage="adaptation",
        controls=("adaptive", "scaled", "balance", "penalty_factor"),
        drawing=series(
            {"name": "valve", "noise": "sigma_valve"},
            {"name": "flow", "noise": "sigma_flow"},
            "gh",
            p=0,
            q=0,
            g=0,
            h=0,
        ),
        truth={"p": 0.7, "q": 0.5, "g": 1.0, "h": 25.0, "sigma_valve": 0.3, "sigma_flow": 8.0},
        samples=100,
        settings=replace(_ALONE, penalty=10_000.0, adaptive=True),
        parameter="h",
    ),
    Lesson(
        key="hidden",
        title="A hidden signal",
        idea="No sensor reads T2. Its samples are unknowns, as the parameters are, and ADMM takes turns: the "
        "best signal for these parameters, then the best parameters for that signal.",
        task="Press Run, and watch the estimate of T2. Then slow it down with a stiffer ρ.",
        notice="The first guess is nearly flat. It takes shape as alpha is learnt, and ends close to the "
        "true signal, which the fit never sees.",
        moves=(Move("ρ = 30", {"penalty": 30.0}),),
        stage="steps",
        focus="estimate",
        controls=("penalty",),
        drawing=rod(3, [2], [1, 3], alpha=0.01, loss=0.8),
        truth={"alpha": 0.3, "loss": 0.1, "sigma": 0.05},
        samples=80,
        seed=2,
        settings=replace(_ALONE, max_iterations=200),
        parameter="alpha",
        spans={"alpha": (-0.05, 0.5), "loss": (-0.2, 0.9)},
    ),
    Lesson(
        key="acceleration",
        title="The crawl, and acceleration",
        idea="A noisy sensor hides the true level. Each iteration guesses the level from the parameters, and "
        "then fits the parameters to that guess as if it were data. The guess mostly agrees with them, so "
        "they hardly move.",
        task="Watch plain ADMM crawl, and then accelerate it. Or take away the cause, with a better sensor.",
        notice="The plain steps are short and all point one way, and each removes the same small share of "
        "the distance. Acceleration works out from the last few where they lead, and jumps there.",
        moves=(
            Move("Accelerate", {"accelerate": True}),
            Move("Better sensor", drawing=sensed_tank(0.25, 0.2)),
        ),
        stage="acceleration",
        controls=("accelerate", "penalty"),
        drawing=sensed_tank(0.25, 1.0),
        truth={"keep": 0.8, "gain": 1.0},
        samples=200,
        settings=replace(_ALONE, absolute_tolerance=0.1, max_iterations=200),
        spans={"keep": (0.3, 1.0), "gain": (0.1, 1.4)},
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
        drawing=series(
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
        drawing=rod(5, [2, 4], range(1, 6), alpha=0.1, loss=0.4),
        truth={"alpha": 0.2, "loss": 0.1, "sigma": 1.0},
        samples=3200,
        seed=3,
        objective="paper",
        settings=_POLISHED,
        spans={"alpha": (0.05, 0.4), "loss": (-0.15, 0.45)},
    ),
    Lesson(
        key="checks",
        title="A confident wrong answer",
        idea="This tank's sensor is noisy, but the model takes every reading as exact. The fit converges at "
        "once, with a tight interval. An interval takes the model as right, so it cannot say that it is not.",
        task="Compare the estimate with the truth, and read the checks. Then model the sensor's noise.",
        notice="The checks never see the truth. They see that the errors follow their own past and the pump, "
        "as pure noise would not. With the right model the bars drop into the band, and the estimate moves "
        "to the truth.",
        moves=(Move("Model the sensor", drawing=sensed_tank("sigma", "sensor")),),
        stage="checks",
        controls=(),
        drawing=sensed_tank("sigma", None),
        plant=sensed_tank("sigma", "sensor"),
        truth={"keep": 0.9, "gain": 1.0, "sigma": 0.3, "sensor": 1.0},
        samples=1000,
        settings=_POLISHED,
        spans={"keep": (0.3, 1.0), "gain": (0.1, 1.4)},
    ),
)

LESSONS = {lesson.key: lesson for lesson in _ALL}
