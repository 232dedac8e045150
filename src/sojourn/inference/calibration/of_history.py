"""The likelihood of a history, which needs no simulation."""

from collections.abc import Mapping
from typing import Any

from sojourn.inference.calibration.likelihood import Effort, ModelLikelihood, Trial
from sojourn.inference.history.likelihood import history_log_likelihood
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.plan import Plan


class HistoryLikelihood(ModelLikelihood):
    is_exact = True

    def at(self, values: Mapping[str, Any], effort: Effort) -> Trial:
        found = history_log_likelihood(self.family.model_at(values), self.seen)
        return Trial(found, found)

    def rehearse(self, values: Mapping[str, Any]) -> Plan:
        self.at(values, Effort(1, 0, TaskContext()))
        return self.plan_of(self.family.model_at(values))
