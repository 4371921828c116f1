"""Prints time per shot, ratios, clusters, stages, scaling and memory. Run it on an idle machine.

python benchmarks/speed.py [SECTION ...]
"""

import argparse
import functools
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pymatching
import sinter
import stim

import surface_gkp_stim as gkp
from surface_gkp_stim.decoding.spec import DecoderSpec
from surface_gkp_stim.for_sinter.samplers import CompiledGkpSampler

ROUNDS = 3
SECONDS = 0.3
POINTS = [
    *((d, 0.19, 0.0, "steane") for d in (5, 9, 13, 21)),
    *((d, 0.16, 0.0, "steane") for d in (9, 13, 21)),
    (9, 0.08, 0.08, "steane"),
    (13, 0.08, 0.08, "steane"),
    (9, gkp.sigma_from_db(11), 0.0, "teleport"),
    (9, 0.0, 0.5, "code-capacity"),
]

Work = Callable[[], int]  # Does some shots, and says how many.


def circuit_at(
    d: int, sigma_gkp: float, sigma: float, scheme: str, rounds: int | None = None
) -> stim.Circuit:
    noise = gkp.Noise(sigma_gkp=sigma_gkp, sigma=sigma)
    return gkp.surface_gkp_circuit(distance=d, noise=noise, scheme=scheme, rounds=rounds)


def baseline(circuit: stim.Circuit) -> Work:
    """What `--decoders pymatching` does, at sinter's batch size and without its bookkeeping."""
    sampler = circuit.compile_detector_sampler()
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))

    def work() -> int:
        fired, _ = sampler.sample(1024, bit_packed=True, separate_observables=True)
        return len(matching.decode_batch(fired, bit_packed_shots=True, bit_packed_predictions=True))

    return work


def compiled(circuit: stim.Circuit, name: str) -> CompiledGkpSampler:
    return CompiledGkpSampler(gkp.ShiftModel(circuit), name, sinter.Task(circuit=circuit))


def ours(circuit: stim.Circuit, name: str) -> Work:
    sampler = compiled(circuit, name)
    return lambda: sampler.sample(10**9).shots


def microseconds(works: dict[str, Work]) -> dict[str, float]:
    """The median time per shot. Contestants take turns, so that a slow spell hits them alike."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(1 + ROUNDS):
        for name, work in works.items():
            start, shots = time.perf_counter(), 0
            while time.perf_counter() - start < SECONDS:
                shots += work()
            times[name].append((time.perf_counter() - start) / shots * 1e6)
    return {name: statistics.median(values[1:]) for name, values in times.items()}


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    texts = (f"{float(f'{cell:.3g}'):g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def ratios() -> None:
    names = ["gkp-hard", "gkp-paper", "gkp-analog", "gkp-correlated"]
    header(
        "scheme",
        "d",
        "σ_gkp",
        "σ",
        "baseline, µs",
        *(f"{n}, µs (× baseline)" for n in names),
        "gain over -pymatching",
    )
    for d, sigma_gkp, sigma, scheme in POINTS:
        circuit = circuit_at(d, sigma_gkp, sigma, scheme)
        works = {name: ours(circuit, name) for name in [*names, "gkp-analog-pymatching"]}
        times = microseconds({"baseline": baseline(circuit)} | works)
        cells = (f"{float(f'{times[name]:.3g}'):g} ({times[name] / times['baseline']:.2f})" for name in names)
        row(
            scheme,
            d,
            sigma_gkp,
            sigma,
            times["baseline"],
            *cells,
            times["gkp-analog-pymatching"] / times["gkp-analog"],
        )


def clusters() -> None:
    header("scheme", "boundary", "d", "dB", "baseline, µs", "gkp-analog, µs", "× baseline")
    for scheme, decibels in ("cluster", 10.7), ("macronode", 10.2):
        for boundary, d in ("open", 9), ("periodic", 7), ("periodic", 11):
            noise = gkp.Noise(squeezing_db=decibels)
            circuit = gkp.surface_gkp_circuit(distance=d, noise=noise, scheme=scheme, boundary=boundary)
            times = microseconds({"baseline": baseline(circuit), "ours": ours(circuit, "gkp-analog")})
            row(scheme, boundary, d, decibels, *times.values(), times["ours"] / times["baseline"])


def matcher() -> None:
    """SoftMatcher beside PyMatching on circuit-level models, with the same detection events."""
    header(
        "d",
        "p",
        "errors",
        "PyMatching, µs",
        "default weights (×)",
        "5 changes per shot (×)",
        "answers that differ",
    )
    for d, p in (5, 0.005), (11, 0.001), (13, 0.005), (21, 0.001):
        circuit = stim.Circuit.generated(
            "surface_code:rotated_memory_x",
            distance=d,
            rounds=d,
            after_clifford_depolarization=p,
            before_measure_flip_probability=p,
            after_reset_flip_probability=p,
            before_round_data_depolarization=p,
        )
        model, fired = (
            circuit.detector_error_model(decompose_errors=True),
            circuit.compile_detector_sampler(seed=1).sample(2000),
        )
        theirs, soft = pymatching.Matching(model), gkp.SoftMatcher(model)
        erased = (
            np.arange(len(fired))[:, None],
            np.random.default_rng(1).integers(model.num_errors, size=(len(fired), 5)),
            0.0,
        )
        calls = {
            "theirs": theirs.decode_batch,
            "default": soft.decode_batch,
            "changes": functools.partial(soft.decode_batch, changes=erased),
        }
        times = microseconds({name: functools.partial(_count, call, fired) for name, call in calls.items()})
        differ = int((theirs.decode_batch(fired) != soft.decode_batch(fired)).sum())
        row(
            d,
            p,
            model.num_errors,
            times["theirs"],
            *(times[name] / times["theirs"] for name in ("default", "changes")),
            differ,
        )


def _count(decode: Callable[[np.ndarray], np.ndarray], fired: np.ndarray) -> int:
    return len(decode(fired))


def stages() -> None:
    header("decoder", "scheme", "d", "σ_gkp", "σ", "sampling, µs", "weights, µs", "matching, µs")
    chosen = [("gkp-analog", POINTS[k]) for k in (1, 3, 4, 7, 9)] + [("gkp-correlated", POINTS[1])]
    for name, (d, sigma_gkp, sigma, scheme) in chosen:
        whole = compiled(circuit_at(d, sigma_gkp, sigma, scheme), name)
        sampler, decoder = whole._sampler, DecoderSpec(name).build(whole._recipe[0])
        spent, shots = [0.0, 0.0, 0.0], 0
        while sum(spent) < ROUNDS * SECONDS:
            marks = [time.perf_counter()]
            residues, fired, _ = sampler.sample(sampler.capacity)
            marks.append(time.perf_counter())
            weights = decoder.rule.weights(residues, fired)
            marks.append(time.perf_counter())
            decoder.engine.predict(weights, fired)
            marks.append(time.perf_counter())
            spent = [total + marks[k + 1] - marks[k] for k, total in enumerate(spent)]
            shots += len(fired)
        row(name, scheme, d, sigma_gkp, sigma, *(seconds / shots * 1e6 for seconds in spent))


def scaling() -> None:
    """Nanoseconds per outcome. Far above threshold no shot settles, which is gkp-correlated's worst case."""
    columns = [("gkp-analog", 0.16), ("gkp-correlated", 0.16), ("gkp-correlated", 0.26)]
    header("d", "rounds", "outcomes", *(f"{name} at σ_gkp = {sigma_gkp}, ns" for name, sigma_gkp in columns))
    for d, rounds in (7, 7), (13, 13), (21, 21), (7, 70), (13, 130):
        circuits = {sigma_gkp: circuit_at(d, sigma_gkp, 0, "steane", rounds) for _, sigma_gkp in columns}
        outcomes = gkp.ShiftModel(circuits[0.16]).num_outcomes
        times = microseconds({f"{name} {noise}": ours(circuits[noise], name) for name, noise in columns})
        row(d, rounds, outcomes, *(1000 * value / outcomes for value in times.values()))


FRESH_PROCESS = """
import functools
import json, resource, sys, time
import sinter, stim, surface_gkp_stim as gkp
task, start = sinter.Task(circuit=stim.Circuit.from_file(sys.argv[1])), time.perf_counter()
gkp.ShiftModel(task.circuit) if sys.argv[2] == "model" else None
built, shots = time.perf_counter() - start, 0
if sys.argv[2] != "model":
    sampler = gkp.sinter_samplers()["gkp-analog"].compiled_sampler_for_task(task)
    while shots < int(sys.argv[2]):
        shots += sampler.sample(int(sys.argv[2]) - shots).shots
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1 << (20 if sys.platform == "darwin" else 10))
if sys.platform == "linux":  # There, ru_maxrss starts from the parent's.
    peak = next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line) / 1024
print(json.dumps([built, peak]))
"""


def resources() -> None:
    header("in a fresh process", "seconds", "peak memory, MB")
    jobs = [(13, "model"), (25, "model"), (9, "16"), (9, "10000"), (9, "300000")]
    for d, job in jobs:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "c.stim"
            circuit_at(d, 0.19, 0, "steane").to_file(path)
            start = time.perf_counter()
            output = subprocess.check_output([sys.executable, "-c", FRESH_PROCESS, path, job])
            (built, peak), whole = json.loads(output), time.perf_counter() - start
        if job == "model":
            row(f"build the model, d = {d}", built, peak)
        else:
            row(f"start, import and take {job} shots, d = {d}", whole, peak)


FIRST_ANSWER = """
import sys, surface_gkp_stim as gkp
noise = gkp.Noise(sigma_gkp=0.22)
model = gkp.ShiftModel(gkp.surface_gkp_circuit(distance=5, noise=noise, code=sys.argv[2]))
shots = gkp.Sampler(model, seed=1).sample(200)
gkp.Decoder(model, sys.argv[1]).decode_batch(residues=shots.residues, detection_events=shots.detection_events)
"""


def first_run() -> None:
    """A whole process that decodes 200 shots, some of them hard, with an empty cache and then again."""
    header("decoder", "first run, s", "second run, s", "ratio")
    for name in "gkp-analog", "gkp-correlated", "gkp-relay", "gkp-closest":
        command = [sys.executable, "-c", FIRST_ANSWER, name, "color" if name == "gkp-relay" else "surface"]
        seconds = []
        with tempfile.TemporaryDirectory() as cache:
            for _ in range(2):
                start = time.perf_counter()
                subprocess.run(
                    command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True
                )
                seconds.append(time.perf_counter() - start)
        row(f"`{name}`", *seconds, seconds[0] / seconds[1])


def workers() -> None:
    header("sinter workers", "shots per second", "ratio")
    task, rates = sinter.Task(circuit=circuit_at(9, 0.19, 0, "steane"), decoder="gkp-analog"), []
    for count in 1, 2:
        start = time.perf_counter()
        [stats] = sinter.collect(
            num_workers=count, tasks=[task], max_shots=600_000 * count, custom_decoders=gkp.sinter_samplers()
        )
        rates.append(stats.shots / (time.perf_counter() - start))
        row(count, rates[-1], rates[-1] / rates[0])


def run_sections(description: str, *sections: Callable[[], None]) -> None:
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(by_name)} (default: all)")
    chosen = parser.parse_args().sections or list(by_name)
    if unknown := set(chosen) - set(by_name):
        parser.error(f"unknown section {unknown.pop()!r}; choose from {', '.join(by_name)}")
    versions = f"Stim {stim.__version__}, PyMatching {pymatching.__version__}"
    print(f"Python {platform.python_version()} on {platform.machine()}, {versions}")
    for name in chosen:
        by_name[name]()


if __name__ == "__main__":
    run_sections(__doc__, ratios, clusters, matcher, stages, scaling, resources, first_run, workers)
