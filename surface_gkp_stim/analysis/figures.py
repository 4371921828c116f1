"""Saves figures."""

from pathlib import Path

from matplotlib.figure import Figure

from surface_gkp_stim.inputs import FilePath, InputError, replacing

_FORMATS = ("png", "svg", "pdf")


def figure_format(path: FilePath) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"Cannot tell a format from {path}. End the name in .png, .svg or .pdf.")
    return suffix


def save_figure(figure: Figure, path: FilePath) -> None:
    kind = figure_format(path)
    with replacing(path) as draft:
        figure.savefig(draft, format=kind, dpi=130)
