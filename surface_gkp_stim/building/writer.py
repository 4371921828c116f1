"""Writes noisy GKP operations as lines of a tagged circuit."""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, TypeAlias

import stim

from surface_gkp_stim.building.noise import Noise, added_strengths, device_of, require_noise, shared_sigma
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.origin import origin_line
from surface_gkp_stim.model.steps import Symbol
from surface_gkp_stim.model.tags import HEADER, symbol_fields
from surface_gkp_stim.model.wrap_flips import refresh_wrap_flips

Stage: TypeAlias = Literal["gkp", "p", "c", "m", "eff", "loss"]
Pair: TypeAlias = tuple[int, int]

SUM, INVERSE_SUM = "CX", "CX[inverse]"
_GATE_NOISE = {
    SUM: "sum-noise",
    INVERSE_SUM: "inverse-sum-noise",
    "CZ": "cz-noise",
    "CZ[inverse]": "inverse-cz-noise",
}


@functools.lru_cache
def _symbols(noise: Noise) -> dict[str, Symbol]:
    """For each stage that has any noise to write."""
    named = shared_sigma(noise) is None
    stages = {stage: Symbol(stage * named, getattr(noise, f"sigma_{stage}")) for stage in "pcm"}
    own = {"sigma_gkp": noise.sigma_gkp} | added_strengths(noise)
    return stages | {(name := key.removeprefix("sigma_")): Symbol(name, sigma) for key, sigma in own.items()}


class Writer:
    def __init__(
        self, noise: Noise, mode_noise: Mapping[int, Noise] | None, owners: Mapping[int, int]
    ) -> None:
        """`owners` maps every mode to the one whose noise it shares unless it is given its own."""
        own = dict(mode_noise or {})
        require_noise(noise, *own.values())
        for mode in own:
            if mode not in owners:
                raise InputError(f"mode_noise names mode {mode!r}, which is not a GKP mode of this circuit.")
        self._symbols = {
            mode: _symbols(own.get(mode, own.get(owner, noise))) for mode, owner in owners.items()
        }
        self._device = device_of(noise)
        self._noisy = True
        self.lines: list[str] = []
        self.stages_written: set[Stage] = set()
        self.records = 0

    def finish(self, origin: Mapping[str, object]) -> stim.Circuit:
        head = [HEADER, origin_line({**origin, **self._device})]
        return refresh_wrap_flips(stim.Circuit("\n".join(head + self.lines)))

    @contextlib.contextmanager
    def noiseless(self) -> Iterator[None]:
        self._noisy = False
        yield
        self._noisy = True

    def line(self, name: str, targets: Iterable[object]) -> None:
        """Writes an instruction as it is, unless it has no targets."""
        if text := " ".join(map(str, targets)):
            self.lines.append(f"{name} {text}")

    def tick(self, note: str = "") -> None:
        self.lines.append(f"TICK[note={note}]" if note else "TICK")

    def lookback(self, record: int) -> str:
        return f"rec[{record - self.records}]"

    def shift(self, modes: Iterable[int], stage: Stage) -> None:
        if self._noisy:
            groups = defaultdict(list)
            for mode in modes:
                if symbol := self._symbols[mode].get(stage):
                    groups[symbol].append(mode)
            for symbol, group in groups.items():
                self.stages_written.add(stage)
                self.line(f"I_ERROR[shift,{symbol_fields(symbol)}]", group)

    def prepare(self, *, zero: Sequence[int] = (), plus: Sequence[int] = ()) -> None:
        self.line("R", zero)
        self.line("RX", plus)
        self.shift([*zero, *plus], "gkp")

    def couple(self, gate: str, pairs: Sequence[Pair], head: str = "") -> None:
        """A SUM or CZ, or an inverse, on pairs that share no mode. `head` is the gate with a note."""
        self.line(head or gate, flat(pairs))
        if self._noisy:
            groups = defaultdict(list)
            for a, b in pairs:
                groups[self._symbols[a]["c"], self._symbols[b]["c"]].append((a, b))
            for (first, second), group in groups.items():
                uneven = f",{symbol_fields(second, '2')}" if second != first else ""
                self.line(f"II_ERROR[{_GATE_NOISE[gate]},{symbol_fields(first)}{uneven}]", flat(group))

    def measure(self, name: str, targets: Sequence[object]) -> range:
        """Writes a measurement, and returns the places of its results in the record."""
        self.line(name, targets)
        self.records += len(targets)
        return range(self.records - len(targets), self.records)

    def homodyne(self, *, q: Sequence[int] = (), p: Sequence[int] = ()) -> dict[int, int]:
        """Returns each mode's place in the record."""
        self.shift([*q, *p], "m")
        self.shift([*q, *p], "eff")
        records = [*self.measure("M[homodyne]", q), *self.measure("MX[homodyne]", p)]
        return dict(zip([*q, *p], records, strict=True))


def flat(pairs: Iterable[tuple[object, object]]) -> list[object]:
    return [item for pair in pairs for item in pair]
