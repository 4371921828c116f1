"""The two ways to correct the shifts of a mode."""

from collections.abc import Mapping, Sequence

from surface_gkp_stim.building.writer import INVERSE_SUM, SUM, Writer, flat


def steane_correction(writer: Writer, modes: Sequence[int], ancillas: Mapping[int, int]) -> None:
    """The paper's two steps. Modes take turns at having q or p first, which balances the quadratures."""
    for step, (in_q, in_p) in enumerate([(modes[::2], modes[1::2]), (modes[1::2], modes[::2])], 1):
        for_q, for_p = [ancillas[mode] for mode in in_q], [ancillas[mode] for mode in in_p]
        writer.prepare(plus=for_q, zero=for_p)
        writer.shift(modes, "p")
        writer.tick(f"GKP correction step {step}")
        writer.couple(SUM, list(zip(in_q, for_q, strict=True)))
        writer.couple(INVERSE_SUM, list(zip(for_p, in_p, strict=True)))
        writer.tick()
        writer.shift(modes, "m")
        writer.homodyne(q=for_q, p=for_p)
        writer.tick()
        writer.line("II[feedback]", flat((ancillas[mode], mode) for mode in modes))
        writer.tick()


def teleport_correction(writer: Writer, modes: Sequence[int], helpers: Mapping[int, Sequence[int]]) -> None:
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
