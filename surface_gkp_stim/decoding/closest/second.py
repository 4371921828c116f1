"""gkp-correlated as a part of gkp-closest, or gkp-relay where the faults are not graphlike."""

from surface_gkp_stim.decoding.correlated.rule import CorrelatedRule
from surface_gkp_stim.decoding.graphlike import HyperedgeError
from surface_gkp_stim.decoding.method import WeightsThenEngine, WholeShotMethod
from surface_gkp_stim.decoding.relay.engine import RelayEngine
from surface_gkp_stim.matching.engines import BlossomEngine
from surface_gkp_stim.model.shift_model import ShiftModel


class Correlated(WholeShotMethod, WeightsThenEngine):
    """It gives no weights, so that gkp-closest offers the same on any circuit."""

    def __init__(self, model: ShiftModel) -> None:
        try:
            super().__init__(model, CorrelatedRule, BlossomEngine)
        except HyperedgeError:
            super().__init__(model, CorrelatedRule, RelayEngine)
