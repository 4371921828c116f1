"""The surface-GKP memory experiment, in each correction scheme."""

from collections.abc import Mapping
from typing import Any

import stim

from surface_gkp_stim.building.corrections import steane_correction, teleport_correction
from surface_gkp_stim.building.layout import X_CHECK_INVERTED, Layout
from surface_gkp_stim.building.noise import Noise, require_noise, shared_sigma
from surface_gkp_stim.building.writer import INVERSE_SUM, SUM, Writer
from surface_gkp_stim.inputs import InputError, whole_number
from surface_gkp_stim.model.origin import split_origin

SCHEMES = ("steane", "teleport", "code-capacity")
BASES = ("X", "Z")
MAX_DISTANCE = 75
_MAX_ROUNDS = 1_000_000


def default_rounds(distance: int, scheme: str) -> int:
    return 1 if scheme == "code-capacity" else distance


def count_modes(distance: int, scheme: str, reuse_check_modes: bool = False) -> int:
    """The noisy modes that the hardware needs."""
    data, checks = distance**2, distance**2 - 1
    if scheme == "steane":
        return 2 * data if reuse_check_modes else 2 * data + checks
    return 3 * (data + checks) if scheme == "teleport" else data


def surface_gkp_circuit(
    *,
    distance: int,
    noise: Noise,
    rounds: int | None = None,
    scheme: str = "steane",
    basis: str | None = None,
    all_sum: bool = False,
    reuse_check_modes: bool = False,
    mode_noise: Mapping[int, Noise] | None = None,
) -> stim.Circuit:
    """A memory experiment: `rounds` noisy rounds from an ideal code state, then an ideal one.

    Observable 0 is logical Z, which an X error flips, and observable 1 is logical X.

    Args:
        distance: Odd, and at least 3.
        noise: The noise of every mode that `mode_noise` leaves out.
        rounds: By default `distance`, or 1 for code capacity.
        scheme: "steane" (arXiv:1908.03579), "teleport" (arXiv:2103.06994) or "code-capacity".
        basis: "X" or "Z" gives an experiment that a lab could run instead: noisy product states, the rounds,
            and noisy readout of the data. Its one observable is that logical operator.
        all_sum: Use SUM where the paper's X checks use inverse SUM, which amplifies noise but
            suits the decoders that use correlations.
        reuse_check_modes: Let check modes serve as GKP ancillas, for 2d² modes in all.
        mode_noise: The noise of single modes, by index. An ancilla follows the mode that it corrects.

    >>> surface_gkp_circuit(distance=3, noise=Noise(sigma_gkp=0.19)).num_detectors
    32
    """
    facts = check_options(
        distance,
        noise,
        rounds=rounds,
        scheme=scheme,
        basis=basis,
        all_sum=all_sum,
        reuse_check_modes=reuse_check_modes,
        mode_noise=mode_noise,
    )
    experiment = _Experiment(Layout(facts["d"]), scheme, all_sum, reuse_check_modes, noise, mode_noise)
    return experiment.write(facts.pop("r"), basis).finish(facts)


def read_origin(circuit: stim.Circuit) -> dict[str, Any]:
    """How a circuit was made. Its rounds are counted, since people edit the length of a loop."""
    facts, _ = split_origin(circuit)
    if isinstance(distance := facts.get("d"), int) and distance > 1:
        layers, rest = divmod(circuit.num_detectors, distance**2 - 1)
        if not rest:
            facts["r"] = layers - (facts.get("scheme") != "code-capacity" and "basis" not in facts)
    return facts


def check_options(
    distance: int,
    noise: Noise,
    *,
    rounds: int | None,
    scheme: str,
    basis: str | None,
    all_sum: bool,
    reuse_check_modes: bool,
    mode_noise: Mapping[int, Noise] | None = None,
) -> dict[str, Any]:
    """Refuses bad options without building anything, and returns them as metadata."""
    distance = whole_number("distance", distance, 3, MAX_DISTANCE)
    if distance % 2 == 0:
        raise InputError(f"distance must be odd, but is {distance}. Try {distance - 1} or {distance + 1}.")
    if scheme not in SCHEMES:
        raise InputError(f"scheme must be one of {', '.join(SCHEMES)}, but is {scheme!r}.")
    if basis is not None and basis not in BASES:
        raise InputError(f"basis must be X or Z, but is {basis!r}.")
    if basis and scheme == "code-capacity":
        raise InputError("Code capacity has ideal preparation and readout. Drop basis.")
    if reuse_check_modes and scheme != "steane":
        raise InputError(f"reuse_check_modes applies to the steane scheme only, not to {scheme}.")
    rounds = whole_number(
        "rounds", default_rounds(distance, scheme) if rounds is None else rounds, 1, _MAX_ROUNDS
    )
    require_noise(noise, *(mode_noise or {}).values())
    if scheme == "code-capacity":
        _check_code_capacity(distance, all_sum, noise, mode_noise or {})
    chosen = {"all_sum": all_sum, "reuse_check_modes": reuse_check_modes}
    return (
        {"scheme": scheme, "d": distance, "r": rounds}
        | {name: True for name in chosen if chosen[name]}
        | ({"basis": basis} if basis else {})
    )


def _check_code_capacity(distance: int, all_sum: bool, noise: Noise, mode_noise: Mapping[int, Noise]) -> None:
    if any(
        each.sigma_gkp or each.efficiency or shared_sigma(each) is None
        for each in (noise, *mode_noise.values())
    ):
        raise InputError(
            "Code capacity has one noise strength, the shift of each data mode. Give only sigma or loss."
        )
    if all_sum or any(mode >= distance**2 for mode in mode_noise):
        raise InputError("Code capacity has noiseless checks. Drop all_sum and any noise of non-data modes.")


class _Experiment:
    def __init__(
        self,
        layout: Layout,
        scheme: str,
        all_sum: bool,
        reuse_check_modes: bool,
        noise: Noise,
        mode_noise: Mapping[int, Noise] | None,
    ) -> None:
        self.layout, self.scheme, self.all_sum = layout, scheme, all_sum
        self.code_modes = list(layout.coordinates)
        self.helpers: dict[int, list[int]]
        if scheme == "teleport":
            self.helpers = {
                mode: [layout.add_helper(mode, 0.6, 0), layout.add_helper(mode, 0, 0.6)]
                for mode in self.code_modes
            }
        elif reuse_check_modes:
            self.helpers = {mode: [ancilla] for mode, ancilla in layout.borrow_ancillas().items()}
        else:
            self.helpers = {mode: [layout.add_helper(mode, 1, 0)] for mode in layout.data}
        owners = {helper: mode for mode, helpers in self.helpers.items() for helper in helpers}
        self.writer = Writer(noise, mode_noise, owners | {mode: mode for mode in self.code_modes})
        self.previous: dict[int, int] = {}  # The latest result of each check.

    def write(self, rounds: int, basis: str | None) -> Writer:
        if basis is None:
            self._with_ideal_boundaries(rounds)
        else:
            self._from_product_states(rounds, basis)
        return self.writer

    def _place_modes(self) -> None:
        for mode, (x, y) in self.layout.coordinates.items():
            self.writer.line(f"QUBIT_COORDS({x:g}, {y:g})", [mode])

    def _from_product_states(self, rounds: int, basis: str) -> None:
        writer, layout = self.writer, self.layout
        in_z, in_x = (layout.data if basis == letter else [] for letter in "ZX")
        self._place_modes()
        writer.prepare(zero=in_z, plus=in_x)
        writer.tick("product state")
        self.known = set(layout.check_modes(basis))
        self._noisy_round()
        self._repeat(rounds - 1)
        data = writer.homodyne(q=in_z, p=in_x)
        for check in layout.checks:
            if check.basis == basis:
                self._detector(
                    check.mode, [*(data[mode] for mode in check.support), self.previous[check.mode]]
                )
        logical = [writer.lookback(data[mode]) for mode in layout.logical[basis]]
        writer.line(f"OBSERVABLE_INCLUDE[basis={basis}](0)", logical)

    def _with_ideal_boundaries(self, rounds: int) -> None:
        writer, layout = self.writer, self.layout
        # A noiseless qubit, entangled with the logical one so that both observables are deterministic.
        self.reference = layout.add_mode(2 * layout.distance, 0)
        self._place_modes()
        writer.line("R", [*layout.data, self.reference])
        writer.tick("ideal code state")
        self._measure_logicals()
        writer.tick()
        products = ["*".join(f"{check.basis}{mode}" for mode in check.support) for check in layout.checks]
        records = writer.measure("MPP[ideal]", products)
        self.previous = {check.mode: record for check, record in zip(layout.checks, records, strict=True)}
        writer.tick()
        self._repeat(rounds)
        if self.scheme != "code-capacity":
            self._ideal_round()
        self._measure_logicals()

    def _repeat(self, rounds: int) -> None:
        """Every round looks back equally far, so one round's text serves for all."""
        if rounds:
            self.writer.lines.append(f"REPEAT {rounds} {{")
            self._noisy_round()
            self.writer.lines.append("}")

    def _detector(self, mode: int, records: list[int]) -> None:
        x, y = self.layout.coordinates[mode]
        self.writer.line(f"DETECTOR({x:g}, {y:g}, 0)", map(self.writer.lookback, records))

    def _noisy_round(self) -> None:
        self.writer.shift(self.layout.data, "loss")
        if self.scheme == "code-capacity":
            self.writer.shift(self.layout.data, "c")
            self._ideal_round()
        else:
            self._correct(self.layout.data)
            self._measure_checks(correct_gates=self.scheme == "teleport")

    def _ideal_round(self) -> None:
        with self.writer.noiseless():
            self._correct(self.layout.data)
            self._measure_checks(correct_gates=False)

    def _correct(self, modes: list[int]) -> None:
        if self.scheme == "teleport":
            teleport_correction(self.writer, modes, self.helpers)
        else:
            steane_correction(self.writer, modes, {mode: self.helpers[mode][0] for mode in modes})

    def _measure_checks(self, *, correct_gates: bool) -> None:
        writer, layout = self.writer, self.layout
        z_modes, x_modes = layout.check_modes("Z"), layout.check_modes("X")
        writer.prepare(zero=z_modes, plus=x_modes)
        writer.shift(layout.data, "p")
        for step in range(4):
            writer.tick(f"check step {step + 3}")
            self._gate_layer(step)
            if correct_gates:
                writer.tick()
                self._correct(self.code_modes)
        writer.tick()
        writer.shift(layout.data, "m")
        records = writer.homodyne(q=z_modes, p=x_modes)
        for mode, record in records.items():
            if self.previous:
                self._detector(mode, [record, self.previous[mode]])
            elif mode in self.known:
                self._detector(mode, [record])
        self.previous = records
        writer.lines.append("SHIFT_COORDS(0, 0, 1)")
        writer.tick()

    def _gate_layer(self, step: int) -> None:
        active = [
            (check, partner) for check in self.layout.checks if (partner := check.partners[step]) is not None
        ]
        inverted = X_CHECK_INVERTED[step] and not self.all_sum
        self.writer.couple(SUM, [(data, check.mode) for check, data in active if check.basis == "Z"])
        self.writer.couple(
            INVERSE_SUM if inverted else SUM,
            [(check.mode, data) for check, data in active if check.basis == "X"],
        )
        busy = {mode for check, data in active for mode in (check.mode, data)}
        self.writer.shift([mode for mode in self.code_modes if mode not in busy], "c")

    def _measure_logicals(self) -> None:
        for index, (basis, modes) in enumerate(self.layout.logical.items()):
            product = "*".join(f"{basis}{mode}" for mode in [*modes, self.reference])
            self.writer.measure("MPP[ideal]", [product])
            self.writer.line(f"OBSERVABLE_INCLUDE[basis={basis}]({index})", ["rec[-1]"])
