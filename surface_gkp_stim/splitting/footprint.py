"""The public `footprint`."""

import dataclasses

from surface_gkp_stim.building.design import Design, choose_code, choose_family, cost_at
from surface_gkp_stim.building.hardware import Hardware
from surface_gkp_stim.building.noise import Noise
from surface_gkp_stim.building.schemes.scheme import Options
from surface_gkp_stim.building.schemes.table import DEFAULT_SCHEME
from surface_gkp_stim.collecting.points import built_point
from surface_gkp_stim.collecting.workers import choose_workers
from surface_gkp_stim.decoding.table import DEFAULT_DECODER
from surface_gkp_stim.inputs import FilePath, InputError, real_number
from surface_gkp_stim.splitting.distance_search import SMALLEST, DistanceSearch
from surface_gkp_stim.splitting.job import Task
from surface_gkp_stim.splitting.least_distance import RoundRate, reach, trend
from surface_gkp_stim.splitting.rare import (
    DEFAULT_PRECISION,
    checked_decoders,
    checked_goal,
    tasks_at,
)
from surface_gkp_stim.splitting.rare_file import open_rare

DEFAULT_SECONDS, DEFAULT_TARGET = 600.0, 1e-12


@dataclasses.dataclass(frozen=True, kw_only=True)
class Footprint:
    """What one patch needs to reach a logical error rate per round.

    Attributes:
        distance: The least odd one, or None with a `reason`.
        least, most: The range of distances that the 95% intervals allow. `most` is None if there is no bound.
        extrapolated: Whether `distance`, or the one before it, was not measured.
        modes, gkp_states: At `distance`, the modes and the fresh GKP states per round.
        above_threshold: Whether errors clearly rise with the distance.
        rates: Each (distance, rounds, rate, low, high) that was measured.
    """

    decoder: str
    target_rate: float
    distance: int | None
    least: int | None
    most: int | None
    extrapolated: bool
    modes: int | None
    gkp_states: int | None
    above_threshold: bool
    reason: str | None
    rates: tuple[RoundRate, ...]


def footprint(
    *,
    noise: Noise,
    target_rate: float = DEFAULT_TARGET,
    scheme: str = DEFAULT_SCHEME,
    code: str | None = None,
    lattice: str | None = None,
    aspect: float | None = None,
    basis: str | None = None,
    all_sum: bool = False,
    reuse_check_modes: bool = False,
    decoder: str = DEFAULT_DECODER,
    beam_width: int | None = None,
    out: FilePath | None = None,
    precision: float = DEFAULT_PRECISION,
    max_seconds: float = DEFAULT_SECONDS,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Footprint:
    """The least distance at which one more round adds at most `target_rate` to the logical error rate.

    It measures as far as `max_seconds` allows, and extrapolates from there. The other arguments are those of
    `surface_gkp_circuit` and of `rare`.
    """
    target = real_number("target_rate", target_rate, 1e-60, 0.5)
    goal, where = checked_goal(precision, max_seconds, seed), choose_workers(workers, scheduler)
    checked_decoders([decoder], beam_width)
    hardware, options = (
        Hardware(noise, lattice=lattice, aspect=aspect),
        Options(basis, None, all_sum, reuse_check_modes),
    )
    if not choose_family(code).scales:
        raise InputError(f"The {code} code does not come in every size. Measure its members with `rare`.")

    def task_at(distance: int, rounds: int) -> Task:
        point = built_point(Design(choose_code(code, distance), scheme, options, rounds, hardware))
        return next(tasks_at(point, [decoder], beam_width))

    smallest = Design(choose_code(code, SMALLEST), scheme, options, 1, hardware)
    with open_rare(out) as file:
        search = DistanceSearch(task_at, smallest.circuit().num_observables, file, goal, where, progress)
        rates = search.run(target)
    distance, least, most = reach(rates, target)
    cost, measured = distance and cost_at(smallest.facts, distance), {each.distance for each in rates}
    return Footprint(
        decoder=decoder,
        target_rate=target,
        distance=distance,
        least=least,
        most=most,
        extrapolated=distance is not None and not {distance, max(SMALLEST, distance - 2)} <= measured,
        modes=cost.modes if cost else None,
        gkp_states=cost.states if cost else None,
        above_threshold=distance is None and trend(rates) > 0,
        reason=None if distance else _why_none(rates),
        rates=tuple(rates),
    )


def _why_none(rates: list[RoundRate]) -> str:
    if trend(rates) > 0:
        return (
            f"This noise is above threshold: errors rise with the distance, up to d = {rates[-1].distance}."
        )
    if len(rates) < 2:
        return "Time ended before two distances were measured. Allow more."
    return (
        f"Errors do not clearly fall up to d = {rates[-1].distance}, so this noise is at or near threshold."
    )
