"""One shot on the lattice: residues, detection events and the matching."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import scipy.sparse.csgraph
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from surface_gkp_stim.decoding.decoder import Decoder
from surface_gkp_stim.decoding.table import DEFAULT_DECODER
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array, InputError, bit_table, real_array
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.symptoms import combine

_MAX_PANELS = 64
_PER_ROW = 8
_SCALE = ScalarMappable(Normalize(0, SQRT_PI / 2), "Blues")
_EVENT: dict[str, Any] = {
    "marker": "o",
    "markersize": 11,
    "fillstyle": "none",
    "color": "tab:red",
    "linestyle": "none",
}
_MATCH: dict[str, Any] = {"color": "tab:orange", "linewidth": 2.5}
_LATER: dict[str, Any] = {"marker": "^", "markersize": 6, "color": "tab:orange", "linestyle": "none"}
_EARLIER: dict[str, Any] = _LATER | {"marker": "v"}


class _Wrap(NamedTuple):
    size: float
    place: tuple[float, float]
    detectors: tuple[int, ...]


def plot_shot(
    model: ShiftModel,
    *,
    residues: npt.ArrayLike,
    detection_events: npt.ArrayLike,
    decoder: str = DEFAULT_DECODER,
    observables: npt.ArrayLike | None = None,
) -> Figure:
    """A panel for each round of each matching graph. The last coordinate of a detector is its round.

    With the shot's true `observables`, which the decoder never sees, the title says whether it failed.
    """
    correction = Decoder(model, decoder).correction(residues=residues, detection_events=detection_events)
    places = _detector_places(model)
    wraps = _wraps(model, np.abs(np.asarray(residues)))
    figure, panels = _panels(model, places, wraps)
    exits = {wrap.detectors: wrap.place for wrap in wraps}
    _draw_lattice(places, panels, wraps)
    figure.suptitle(f"{decoder}: {_verdict(model, combine(correction)[1], observables)}", parse_math=False)

    # The largest residue at a place is drawn last, on top.
    for axes in set(panels):
        shown = [wrap for wrap in wraps if panels[min(wrap.detectors, key=lambda k: places[k, 2])] is axes]
        x, y = np.array([wrap.place for wrap in shown]).reshape(-1, 2).T
        colours = _SCALE.to_rgba(np.array([wrap.size for wrap in shown]))
        axes.scatter(x, y, c=colours, s=36, marker="s", edgecolors="lightgrey", linewidths=0.5, zorder=2)
    for detector in np.flatnonzero(np.asarray(detection_events)):
        panels[detector].plot(*places[detector, :2], **_EVENT)
    for detectors, _ in correction:
        _draw_edge(detectors, places, panels, exits)

    keys = {
        "detection event": _EVENT,
        "matched edge": _MATCH,
        "to a later round": _LATER,
        "to an earlier round": _EARLIER,
    }
    handles = [Line2D([], [], **style) for style in keys.values()]
    figure.legend(handles, list(keys), loc="outside lower center", ncols=4, frameon=False)
    figure.colorbar(_SCALE, ax=figure.axes, label="|residue|", shrink=0.7)
    return figure


def _verdict(model: ShiftModel, predicted: tuple[int, ...], observables: npt.ArrayLike | None) -> str:
    def named(indices: Iterable[int]) -> str:
        bases = model.observable_bases
        return ", ".join(
            f"the {bases[k]} observable" if k in bases else f"observable {k}" for k in sorted(indices)
        )

    if observables is None:
        return f"predicts a flip of {named(predicted) or 'no observable'}; the truth is not given"
    [actual] = bit_table(
        "observables", real_array("observables", observables)[None], model.num_observables, "observable"
    )
    wrong = set(predicted) ^ set(np.flatnonzero(actual).tolist())
    return f"the shot failed, on {named(wrong)}" if wrong else "the shot was decoded correctly"


def _graph_names(model: ShiftModel, graphs: Array) -> list[str]:
    """Z checks see shifts in q. Where Fourier gates mix the two, a graph has only a number."""
    quadratures, flips = defaultdict(set), model.detector_matrix.tocoo()
    for detector, outcome in zip(flips.row, flips.col, strict=True):
        quadratures[graphs[detector]].add(model.outcomes[outcome].quadrature)
    kinds = {"q": "Z checks", "p": "X checks"}
    return [kinds.get("".join(quadratures[graph]), f"graph {graph + 1}") for graph in range(graphs.max() + 1)]


def _boundary_end(start: Array, through: npt.ArrayLike) -> Array:
    """An edge to the boundary leaves through the mode that it stands for."""
    return start + 1.6 * (np.asarray(through) - start)


def _draw_lattice(places: Array, panels: list[Axes], wraps: list[_Wrap]) -> None:
    """The detectors of each panel, and the edges that stay within it."""
    segments: dict[Axes, list[Any]] = defaultdict(list)
    for _, place, (first, *others) in wraps:
        start = places[first, :2]
        ends = (
            [places[other, :2] for other in others if panels[other] is panels[first]]
            if others
            else [_boundary_end(start, place)]
        )
        segments[panels[first]] += [(start, end) for end in ends]
    for axes in set(panels):
        axes.add_collection(LineCollection(segments[axes], colors="silver", linewidths=0.8, zorder=1))
        x, y = places[[panel is axes for panel in panels], :2].T
        axes.scatter(x, y, s=10, c="grey", zorder=1.5)


def _detector_places(model: ShiftModel) -> Array:
    coordinates = list(model.circuit.get_detector_coordinates().values())
    if not coordinates or min(map(len, coordinates)) < 2:
        raise InputError("Drawing a shot needs coordinates on every detector, as in DETECTOR(x, y, round).")
    return np.array([(place[0], place[1] if len(place) > 2 else 0, place[-1]) for place in coordinates])


def _wraps(model: ShiftModel, sizes: Array) -> list[_Wrap]:
    """Each outcome that matters, at the mode that its wrap flips, smallest residue first."""
    coordinates, flips = model.circuit.get_final_qubit_coordinates(), model.detector_matrix
    wraps = []
    for index, outcome in enumerate(model.outcomes):
        detectors = tuple(flips.indices[flips.indptr[index] : flips.indptr[index + 1]].tolist())
        place = coordinates.get(model.corrected_modes.get(index, outcome.mode))
        if detectors and model.variances[index]:
            if not place:
                raise InputError(f"Drawing a shot needs QUBIT_COORDS for mode {outcome.mode}. Add them.")
            wraps.append(_Wrap(float(sizes[index]), (place[0], [*place, 0][1]), detectors))
    return sorted(wraps)


def _panels(model: ShiftModel, places: Array, wraps: list[_Wrap]) -> tuple[Figure, list[Axes]]:
    """The figure, and the panel of each detector."""
    flips = model.detector_matrix.astype(np.float32)
    _, graphs = scipy.sparse.csgraph.connected_components(flips @ flips.T)
    keys = list(zip(graphs.tolist(), places[:, 2].tolist(), strict=True))
    distinct = sorted(set(keys))
    if len(distinct) > _MAX_PANELS:
        raise InputError(f"That is {len(distinct)} panels, and the limit is {_MAX_PANELS}. Use fewer rounds.")
    columns = min(_PER_ROW, len(set(places[:, 2])))
    rows = -(-len(distinct) // columns)
    everything = np.array([*places[:, :2], *(wrap.place for wrap in wraps)])
    (left, top), (right, bottom) = everything.min(axis=0) - 1, everything.max(axis=0) + 1
    side = float(np.clip((right - left) / 5, 2, 5))
    figure = Figure(figsize=(max(7, side * columns + 1), side * rows + 1.4), layout="constrained")
    panel_of, names = {}, _graph_names(model, graphs)
    for index, (graph, time) in enumerate(distinct):
        axes = panel_of[graph, time] = figure.add_subplot(rows, columns, index + 1)
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xticks=[], yticks=[])
        axes.set_title(f"{names[graph]}, round {time:g}", fontsize="small")
    return figure, [panel_of[key] for key in keys]


def _draw_edge(
    detectors: tuple[int, ...],
    places: Array,
    panels: list[Axes],
    exits: dict[tuple[int, ...], tuple[float, float]],
) -> None:
    if not detectors:
        return
    first, *others = sorted(detectors, key=lambda detector: places[detector, 2])
    start = places[first, :2]
    if not others:
        end = _boundary_end(start, exits.get(detectors, start + 0.5))
        panels[first].plot(*zip(start, end, strict=True), **_MATCH)
    for other in others:
        panels[first].plot(*zip(start, places[other, :2], strict=True), **_MATCH)
        if panels[other] is not panels[first]:
            panels[first].plot(*places[other, :2], **_LATER)
            panels[other].plot(*places[other, :2], **_EARLIER)
