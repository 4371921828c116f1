"""Sweeps as real processes, stopped in every way that users meet."""

import contextlib
import os
import resource
import signal
import subprocess

import distributed
import psutil
import pytest
import sinter
from helpers import COMMAND, surface_model
from processes import has_ended, wait_for, workers_of

import surface_gkp_stim as gkp
from surface_gkp_stim.results.reading import parse_rows

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*the last line was cut off")]

ENDLESS = 10**12
# Looking for a process reads every process of the machine, so it is done less often.
SCAN_PAUSE = 0.1


class Sweeps:
    def __init__(self, folder):
        self.path, self.started = folder / "stats.csv", []

    def start(self, shots, *more, **options):
        arguments = (
            f"sweep --distance 3 --sigma-gkp 0.2 --max-shots {shots} --out {self.path} --quiet".split()
        )
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        # Tests that run as a shell's background job would otherwise pass on its deafness to Ctrl-C.
        options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        self.started.append(subprocess.Popen([*COMMAND, *arguments, *more], **pipes, **options))
        return self.started[-1]

    def text(self):
        text = self.path.read_text() if self.path.exists() else ""
        return text[: text.rfind("\n") + 1]

    def rows(self):
        return list(parse_rows(self.text(), self.path))

    def wait_for_rows(self, more=3):
        goal = len(self.rows()) + more
        wait_for(lambda: len(self.rows()) >= goal)

    def assert_resumes(self):
        before, goal = self.text(), sum(row.shots for row in self.rows()) + 5000
        gkp.sweep(out=self.path, distances=[3], noises=[gkp.Noise(sigma_gkp=0.2)], max_shots=goal, workers=1)
        assert self.text().startswith(before)
        [total] = sinter.read_stats_from_csv_files(self.path)
        assert total.shots == goal


@pytest.fixture
def sweeps(tmp_path):
    running = Sweeps(tmp_path)
    yield running
    for process in running.started:
        process.kill()
        process.communicate()


def test_grid_budgets_metadata_and_a_second_run_that_does_nothing(tmp_path):
    options = {
        "out": tmp_path / "s.csv",
        "distances": [3, 5],
        "noises": [gkp.Noise(sigma_gkp=0.1), gkp.Noise(sigma_gkp=0.3, sigma=0.01)],
        "decoders": ["gkp-hard", "pymatching"],
        "max_shots": 20_000,
        "max_errors": 100,
    }
    stats = gkp.sweep(**options)
    assert len(stats) == 8
    assert stats[0].json_metadata == {
        "d": 3,
        "r": 3,
        "sigma_gkp": 0.1,
        "sigma": 0,
        "scheme": "steane",
        "revision": 1,
    }
    for task in stats:
        assert task.shots == 20_000 if task.json_metadata["sigma_gkp"] == 0.1 else 100 <= task.errors < 5000
    before = options["out"].read_bytes()
    assert [task.shots for task in gkp.sweep(**options)] == [task.shots for task in stats]
    assert options["out"].read_bytes() == before


def test_circuit_files_and_errors_from_workers(tmp_path):
    good, bad = tmp_path / "d=3,lab=x.stim", tmp_path / "bad.stim"
    good.write_text(str(surface_model(3, 0.2).circuit), encoding="utf-8-sig", newline="\r\n")
    [stats] = gkp.sweep(out=tmp_path / "s.csv", circuits=[good], max_shots=100, workers=1)
    assert (
        stats.json_metadata.items()
        >= {"d": 3, "r": 3, "lab": "x", "sigma_gkp": 0.2, "sigma": 0, "revision": 1}.items()
    )
    bad.write_text("I[surface-gkp,version=1]\nM[homodyne] 0")
    with pytest.raises(ValueError, match=r"^The circuit has no observable"):
        gkp.sweep(out=tmp_path / "s.csv", circuits=[bad], max_shots=100, workers=1)


@pytest.mark.parametrize("how", ["ctrl-c", "kill", "kill with its child"])
def test_stopping_loses_no_row_and_leaves_no_process(sweeps, how):
    process = sweeps.start(ENDLESS, start_new_session=True)
    sweeps.wait_for_rows()
    descendants = psutil.Process(process.pid).children(recursive=True)
    if how == "ctrl-c":
        os.killpg(process.pid, signal.SIGINT)
    else:
        for victim in [process, *psutil.Process(process.pid).children() * (how != "kill")]:
            victim.kill()
    _, messages = process.communicate(timeout=60)
    assert process.returncode == (130 if how == "ctrl-c" else -signal.SIGKILL)
    assert "Traceback" not in messages
    assert "leaked" not in messages
    wait_for(lambda: all(map(has_ended, descendants)))
    with sweeps.path.open("a") as file:
        file.write("      4000,        1")
    sweeps.assert_resumes()


def test_dead_worker_is_replaced_and_a_second_sweep_refused(sweeps):
    process = sweeps.start(ENDLESS, "--workers", "1")
    sweeps.wait_for_rows()
    second = sweeps.start(ENDLESS)
    assert "Another sweep" in second.communicate(timeout=60)[1]
    assert second.returncode == 1
    [worker] = workers_of(process)
    worker.kill()
    wait_for(lambda: set(workers_of(process)) - {worker}, pause=SCAN_PAUSE)
    sweeps.wait_for_rows()
    process.send_signal(signal.SIGINT)
    assert "A worker died" in process.communicate(timeout=60)[1]


def test_workers_that_keep_dying_are_reported(sweeps):
    process = sweeps.start(ENDLESS, "--workers", "1")

    def kill_workers():
        with contextlib.suppress(psutil.NoSuchProcess):
            for worker in workers_of(process):
                worker.kill()
        return process.poll() is not None

    wait_for(kill_workers, pause=SCAN_PAUSE)
    assert "Workers died 3 times" in process.communicate()[1]
    assert process.returncode == 1


def test_full_disk(sweeps):
    # Under the limit, Python would leave cut-off bytecode behind for any module that it imports late.
    process = sweeps.start(ENDLESS, "--workers", "1", env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
    sweeps.wait_for_rows(1)
    # A limit on file size fails a write part-way, as a full disk does.
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (sweeps.path.stat().st_size + 3000,) * 2)
    _, messages = process.communicate(timeout=120)
    assert process.returncode == 1
    assert "Every whole row is kept" in messages and "Traceback" not in messages
    assert sweeps.path.read_text().endswith("\n")
    sweeps.assert_resumes()


def test_cluster_survives_a_killed_worker_and_shares_its_file_with_local_runs(sweeps):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        pids = list(client.run(os.getpid).values())
        address = ["--scheduler", cluster.scheduler_address]
        process = sweeps.start(2_000_000, *address)
        sweeps.wait_for_rows(4)
        assert process.poll() is None
        os.kill(pids[0], signal.SIGKILL)
        assert process.wait(200) == 0, process.communicate()[1]
        rows = sweeps.rows()
        assert sum(row.shots for row in rows) == 2_000_000
        large = [(row.errors, row.custom_counts["detection_events"]) for row in rows if row.shots > 10_000]
        assert len(set(large)) == len(large) > 2

        errors = sum(row.errors for row in rows) + 500
        assert sweeps.start(ENDLESS, "--max-errors", str(errors), *address).wait(120) == 0
        assert errors <= sum(row.errors for row in sweeps.rows()) < errors + 1000
    sweeps.assert_resumes()


def test_losing_the_scheduler_is_reported(sweeps):
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        process = sweeps.start(ENDLESS, "--scheduler", cluster.scheduler_address)
        sweeps.wait_for_rows()
    _, messages = process.communicate(timeout=120)
    assert process.returncode == 1
    assert "Results so far are kept" in messages and "Traceback" not in messages


@pytest.mark.parametrize("address", ["bogus://127.0.0.1:1", "tcp://127.0.0.1:port", "127.0.0.1"])
def test_malformed_scheduler_address_is_reported(sweeps, address):
    _, messages = sweeps.start(10, "--scheduler", address).communicate(timeout=60)
    assert "Check the address" in messages and "Traceback" not in messages
