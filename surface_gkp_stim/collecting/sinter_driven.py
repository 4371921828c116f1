"""A plain sweep, which sinter drives."""

import sinter

from surface_gkp_stim.collecting.shot_run import ShotRun
from surface_gkp_stim.collecting.sinter_call import PickledSampler, SinterCall
from surface_gkp_stim.for_sinter.samplers import BASELINE


class SinterDriven(ShotRun):
    _has_started = False

    def next_call(self, slots: int) -> SinterCall | None:
        if self._has_started:
            return None
        self._has_started = True
        # The baseline is sinter's own.
        samplers = {name: PickledSampler(each) for name, each in self.samplers.items() if name != BASELINE}
        return SinterCall(
            tasks=self.unfinished,
            samplers=samplers,
            totals=self.results.totals,
            max_shots=self.budget.max_shots,
            max_errors=self.budget.max_errors,
            workers=slots,
        )

    def take(self, call: object, result: sinter.TaskStats) -> None:
        self.store(result)
