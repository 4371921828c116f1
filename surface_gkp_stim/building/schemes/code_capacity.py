"""Each data mode gets one shift a round, and all else is perfect."""

from surface_gkp_stim.building.codes.code import Code
from surface_gkp_stim.building.noise import shared_sigma
from surface_gkp_stim.building.schemes.gates import GateExperiment
from surface_gkp_stim.building.schemes.scheme import Cost, Scheme
from surface_gkp_stim.building.schemes.steane import STEANE
from surface_gkp_stim.building.spec import CircuitSpec
from surface_gkp_stim.building.writer import Writer
from surface_gkp_stim.inputs import InputError


class _CapacityExperiment(GateExperiment):
    def noisy_round(self) -> None:
        self.writer.shift(self.code.data, "loss")
        self.writer.shift(self.code.data, "c")
        self.ideal_round()


class CodeCapacity(Scheme):
    takes = frozenset({"basis"})
    has_gate_noise = False
    timed_stages = ()
    drawn_noises = frozenset()

    def default_rounds(self, distance: int) -> int:
        return 1

    def check(self, code: Code, spec: CircuitSpec) -> None:
        if any(
            each.sigma_gkp or each.efficiency or shared_sigma(each) is None for each in spec.hardware.noises
        ):
            raise InputError(
                "Code capacity has one noise strength, the shift of each data mode. Give only sigma or loss."
            )
        if any(mode >= len(code.places) for mode in spec.hardware.mode_noise):
            raise InputError("Code capacity has noiseless checks. Drop any noise of non-data modes.")

    def cost(self, code: Code, spec: CircuitSpec) -> Cost:
        return Cost(len(code.places), 0)

    def write(self, code: Code, spec: CircuitSpec) -> Writer:
        """A basis only chooses the observables. The shifts and the checks are the same."""
        experiment = _CapacityExperiment(code, spec, STEANE.correction)
        bases = spec.basis or "ZX"
        experiment.start_ideally(bases)
        experiment.writer.repeat(spec.rounds, experiment.noisy_round)
        experiment.measure_logicals(bases)
        return experiment.writer
