"""The forward pass: numbers the homodyne outcomes, and finds where each one's wrap becomes a Pauli."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from surface_gkp_stim.model import steps
from surface_gkp_stim.model.steps import QUADRATURES, Program, Step, refusal


class Outcome(NamedTuple):
    """Where a homodyne outcome is measured."""

    mode: int
    quadrature: str  # "q" or "p"
    tick: int  # How many TICKs come before it.
    record: int  # Its place in Stim's measurement record.


class WrapSite(NamedTuple):
    """An odd wrap of `outcome` shifts `slot` by √π, just before some step."""

    outcome: int
    slot: int


@dataclass
class Timeline:
    steps: list[Step]
    outcomes: list[Outcome] = field(default_factory=list)
    # Both are keyed by position in `steps`.
    feedback: dict[int, list[WrapSite]] = field(default_factory=dict)
    readouts: dict[int, list[WrapSite]] = field(default_factory=lambda: defaultdict(list))

    def wrap_sites(self, position: int) -> list[WrapSite]:
        if position not in self.feedback:
            return self.readouts.get(position, [])
        # A wrap that is fed twice to one slot shifts it by 2√π, which is no flip.
        return [site for site, count in Counter(self.feedback[position]).items() if count % 2]


def unroll(program: Program) -> Timeline:
    timeline = Timeline(list(steps.unrolled(program)))
    measured_at: list[int] = []
    latest: dict[int, int] = {}
    destroyed: set[int] = set()
    read_records: set[int] = set()
    ticks = records = 0
    for position, step in enumerate(timeline.steps):
        if step.lookbacks:
            if records + min(step.lookbacks) < 0:
                raise refusal(step.text, f"rec[{min(step.lookbacks)}] looks back past the first measurement.")
            read_records.update(records + lookback for lookback in step.lookbacks)
        if isinstance(step, steps.Tick):
            ticks += 1
        elif isinstance(step, steps.Reset):
            destroyed.difference_update(step.fresh)
        elif isinstance(step, steps.Homodyne):
            for offset, mode in enumerate(step.modes):
                _require_alive(step, (mode,), destroyed)
                latest[mode] = len(timeline.outcomes)
                timeline.outcomes.append(Outcome(mode, QUADRATURES[step.quadrature], ticks, records + offset))
                measured_at.append(position)
                if not step.resets:
                    destroyed.add(mode)
        else:
            _require_alive(step, step.modes, destroyed)
            if isinstance(step, steps.Feedback):
                timeline.feedback[position] = _feedback_sites(step, latest, timeline.outcomes)
        records += step.results

    fed_back = {site.outcome for sites in timeline.feedback.values() for site in sites}
    for index, (outcome, position) in enumerate(zip(timeline.outcomes, measured_at, strict=True)):
        if index not in fed_back or outcome.record in read_records:
            slot = 2 * outcome.mode + QUADRATURES.index(outcome.quadrature)
            timeline.readouts[position].append(WrapSite(index, slot))
    return timeline


def _require_alive(step: Step, modes: tuple[int, ...], destroyed: set[int]) -> None:
    if not destroyed.isdisjoint(modes):
        mode = min(destroyed.intersection(modes))
        raise refusal(step.text, f"homodyne readout has destroyed mode {mode}. Reset it with R or RX first.")


def _feedback_sites(step: steps.Feedback, latest: dict[int, int], outcomes: list[Outcome]) -> list[WrapSite]:
    sites = []
    for measured, corrected in zip(step.measured, step.modes, strict=True):
        if measured not in latest:
            raise refusal(
                step.text, f"mode {measured} has no homodyne outcome yet. Pairs are: measured, corrected."
            )
        quadrature = step.quadrature
        if quadrature is None:
            quadrature = QUADRATURES.index(outcomes[latest[measured]].quadrature)
        sites.append(WrapSite(latest[measured], 2 * corrected + quadrature))
    return sites
