"""Saves figures."""

from pathlib import Path

from matplotlib.figure import Figure

from surface_gkp_stim.inputs import FilePath, InputError
from surface_gkp_stim.outputs import writing

_FORMATS = ("png", "svg", "pdf")


def figure_format(path: FilePath) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"Cannot tell a format from {path}. End the name in .png, .svg or .pdf.")
    return suffix


def save_figure(figure: Figure, path: FilePath) -> None:
    kind = figure_format(path)
    with writing(path) as file:
        figure.savefig(file, format=kind, dpi=130)
