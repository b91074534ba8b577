"""A lesson as the library sees it."""

from sysid_core.analysis.teaching.lessons import LESSONS
from sysid_core.analysis.teaching.replay import Setup
from sysid_core.model.simulate import simulate


def setup_of(key, move=None):
    """The lesson's own preset, or what its move of that label makes of it."""
    lesson = LESSONS[key]
    move = move and {m.label: m for m in lesson.moves}[move]
    network, objective, settings = lesson.preset(move)
    table = simulate(lesson.source(move), lesson.samples, lesson.seed, all_nodes=True)
    return Setup(network, (table,), objective, settings)
