"""ρ, and its adaptation by residual balancing."""

from collections import deque

from sysid_core.engine import tuning
from sysid_core.engine.admm.splitting_protocol import Residuals
from sysid_core.engine.settings import PENALTY_RANGE, Settings


class Penalty:
    """ρ rises while the copies disagree, and falls while they agree but the consensus still moves."""

    def __init__(self, settings: Settings) -> None:
        self.value = settings.penalty
        self._stable_from = 0.0
        self._costs: deque[float] = deque(maxlen=3)

    def adapt(self, residuals: Residuals, cost: float, settings: Settings, *, balance: bool) -> None:
        """Raise ρ for good if the iteration is unstable. Otherwise, if asked to, balance the residuals."""
        self._costs.append(cost)
        if not settings.adaptive:
            return
        raised = min(self.value * settings.penalty_factor, PENALTY_RANGE[1])
        least = max(settings.min_penalty, self._stable_from)
        # The paper has neither guard, and the textbook preset shows what comes of that.
        if settings.scaled and not self._settling():
            least = max(least, tuning.SAFE_PENALTY)
        if settings.scaled and self._climbing():
            self.value = self._stable_from = raised
        elif balance and residuals.primal > settings.balance * residuals.dual:
            self.value = raised
        elif balance and residuals.dual > settings.balance * residuals.primal and self.value > least:
            self.value = max(self.value / settings.penalty_factor, least)

    def _settling(self) -> bool:
        """Whether the cost now falls by little. Until then it is not convex, and a loose ρ oscillates."""
        return len(self._costs) > 1 and 0 <= self._costs[-2] - self._costs[-1] < tuning.CLIMB

    def _climbing(self) -> bool:
        """Whether the cost rose twice in a row."""
        costs = self._costs
        return len(costs) == 3 and min(costs[2] - costs[1], costs[1] - costs[0]) > tuning.CLIMB
