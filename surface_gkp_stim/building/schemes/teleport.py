"""The scheme of Noh, Chamberland and Brandão, arXiv:2103.06994: every mode is teleported after every gate."""

from collections.abc import Container, Sequence

from surface_gkp_stim.building.schemes.gates import GateScheme
from surface_gkp_stim.building.schemes.scheme import Correction, Helpers
from surface_gkp_stim.building.writer import SUM, Writer, flat


def teleport_correction(
    writer: Writer, modes: Sequence[int], helpers: Helpers, q_first: Container[int] | None = None
) -> None:
    """Teleports each mode through a GKP Bell pair.

    Two noisy qunaught states and a beam splitter give an ideal pair with independent σ_gkp shifts,
    so the pair is written that way. The closing SWAP only renames the output.
    """
    if not modes:
        return
    near, far = [helpers[mode][0] for mode in modes], [helpers[mode][1] for mode in modes]
    writer.line("RX", near)
    writer.line("R", far)
    writer.tick("teleportation")
    writer.line(SUM, flat(zip(near, far, strict=True)))
    writer.shift(near + far, "gkp")
    writer.shift(modes, "p")
    writer.tick()
    writer.couple(SUM, list(zip(modes, near, strict=True)))
    writer.shift(far, "c")
    writer.tick()
    writer.shift(far, "m")
    records = writer.homodyne(q=near, p=modes)
    for gate, measured in ("CX", near), ("CZ", modes):
        writer.line(
            gate, flat((writer.lookback(records[m]), out) for m, out in zip(measured, far, strict=True))
        )
    writer.tick()
    writer.line("R", modes)
    writer.line("SWAP", flat(zip(modes, far, strict=True)))
    writer.tick()


TELEPORT = GateScheme(Correction(teleport_correction, [(0.6, 0), (0, 0.6)], after_gates=True))
