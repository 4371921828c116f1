"""Gathers sampled results and those of `rare`, from files or from memory."""

import os
from collections.abc import Iterable

import sinter

from surface_gkp_stim.analysis.rows import Result
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.outputs import holds_descents
from surface_gkp_stim.results.reading import read_stats, totals, unnested
from surface_gkp_stim.splitting.estimates import RareRate
from surface_gkp_stim.splitting.rare_file import read_rare


def read_sources(sources: Iterable[object]) -> list[Result]:
    """One result for each task, with the sampled ones first. A task's counts add up over all sources."""
    given = list(unnested(sources, keep_whole=(dict,)))
    for source in given:
        if not isinstance(source, str | os.PathLike | sinter.TaskStats | RareRate):
            raise InputError(
                f"Expected a path, or results from read_stats, sweep or rare, but got {source!r}."
            )
    paths = [source for source in given if isinstance(source, str | os.PathLike)]
    rare_paths = [path for path in paths if holds_descents(path)]
    sampled = read_stats(path for path in paths if path not in rare_paths)
    sampled += [source for source in given if isinstance(source, sinter.TaskStats)]
    rare = [source for source in given if isinstance(source, RareRate)]
    return [*totals(sampled).values(), *read_rare(rare_paths), *rare]
