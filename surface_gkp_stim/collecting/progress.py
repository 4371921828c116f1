"""The progress bar of a sweep."""

from collections.abc import Generator, Iterable, Mapping

import sinter
import tqdm

from surface_gkp_stim.collecting.orders import Work


def with_progress(
    rows: Iterable[sinter.TaskStats], work: Work, totals: Mapping[str, sinter.TaskStats]
) -> Generator[sinter.TaskStats, None, None]:
    """The caller adds each row to `totals` before it asks for the next."""
    done = {task.strong_id(): work.budget.fraction_done(totals.get(task.strong_id())) for task in work.tasks}
    estimate, layout = _TimeLeft(work, totals), "{percentage:3.0f}%|{bar}| {desc} [{elapsed}]"
    with tqdm.tqdm(total=1, bar_format=layout, mininterval=1, miniters=0) as bar:
        for row in rows:
            yield row
            done[row.strong_id] = work.budget.fraction_done(totals[row.strong_id])
            left = bar.format_interval(estimate.seconds(done, bar.format_dict["elapsed"]))
            finished = sum(fraction >= 1 for fraction in done.values())
            bar.set_description_str(f"{finished}/{len(done)} tasks, about {left} left", refresh=False)
            bar.update(min(1.0, sum(done.values()) / len(done)) - bar.n)


class _TimeLeft:
    """Scales the cost of the tasks that have begun to the rest, by circuit size."""

    def __init__(self, work: Work, totals: Mapping[str, sinter.TaskStats]) -> None:
        self._sizes = {task.strong_id(): task.circuit.num_measurements for task in work.tasks}
        self._totals = totals
        self._spent_before = self._spent()

    def _spent(self) -> float:
        return sum(self._totals[key].seconds for key in self._sizes if key in self._totals)

    def seconds(self, done: dict[str, float], elapsed: float) -> float:
        costs = {key: self._totals[key].seconds / fraction for key, fraction in done.items() if fraction}
        per_size = sum(costs.values()) / sum(self._sizes[key] for key in costs)
        work = sum(costs.get(key, per_size * size) * (1 - done[key]) for key, size in self._sizes.items())
        return work / max(1.0, (self._spent() - self._spent_before) / max(elapsed, 1e-9))
