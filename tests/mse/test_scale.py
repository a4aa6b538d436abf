"""Devices, clusters and checkpoints change where the work is done, and nothing else."""

import errno
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import assess
import mse
from assess.inference.objective import NegativeLogDensity
from assess.messages.errors import InputError
from assess.parameters.vector import traced
from conditioning import FutureRecruitment
from conditioning.inputs.random import word
from mse.metrics.statistics import default_metrics
from mse.running import checkpoint, projector
from mse.running.tasks import Job, program
from tests.made_up import intricate, simple, simple_model

RULES = {"slope": mse.IndexSlope(years=3, gain=0.5)}
SIZE = {"years": 12, "replicates": 200, "chunk": 20}


def same(first, second):
    return first.series.equals(second.series) and first.performance().equals(second.performance())


@pytest.fixture
def computed(monkeypatch):
    """The tasks that are computed, and not read from a checkpoint."""
    tasks, run_task = [], projector.run_task
    monkeypatch.setattr(
        projector, "run_task", lambda task, *rest: tasks.append(task) or run_task(task, *rest)
    )
    return tasks


def test_an_absent_device_is_named():
    with pytest.raises(InputError, match='Did you mean "gpu"'):
        assess.Execution(device="gpus")
    if jax.default_backend() == "cpu":
        with pytest.raises(InputError, match=r"baranov\[cuda\]"):
            assess.Execution(device="gpu")


def test_results_come_in_order_and_a_failure_stops_the_rest():
    started = []

    def invert(number, top):
        started.append(number)
        return top / number

    results = assess.Execution(threads=2).map(invert, range(-3, 1000), 6)
    assert [next(results) for _ in range(3)] == [-2, -3, -6]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert len(started) < 20


def calls_for_cuda(function, *arguments):
    exported = jax.export.export(function, platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",) and "stablehlo.exponential" in exported.mlir_module()
    return re.findall(r"custom_call @(\w+)|stablehlo\.(send|recv|infeed|outfeed)", exported.mlir_module())


@pytest.mark.parametrize("model", [simple, pytest.param(intricate, marks=pytest.mark.extended)])
def test_the_projector_lowers_for_cuda_without_calling_the_host(model):
    job = Job(model().world, traced(RULES["slope"]), default_metrics(), word(1), 12, None)
    function, arrays = program(job, jax.local_devices()[:1])
    assert calls_for_cuda(jax.jit(function.__wrapped__), arrays, np.arange(4096)) == []


@pytest.mark.extended
def test_the_samplers_gradient_lowers_for_cuda_without_calling_the_host():
    objective = NegativeLogDensity(simple_model(fishing=assess.EstimatedF()).engine)
    assert calls_for_cuda(jax.jit(objective.program.evaluate), objective.constants, objective.start) == []


@pytest.mark.extended
def test_four_devices_give_the_result_of_one(tmp_path):
    script = (
        "import sys, jax, mse\n"
        "from tests.mse.test_scale import RULES, simple\n"
        "assert jax.local_device_count() == 4\n"
        "mse.project(simple(), RULES, years=12, replicates=50, chunk=18).save(sys.argv[1])"
    )
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "-c", script, tmp_path / "sharded.nc"]
    subprocess.run(command, check=True, env=environment, cwd=Path(__file__).parents[2])
    single = mse.project(simple(), RULES, **SIZE).series[..., :50]
    np.testing.assert_allclose(mse.load(tmp_path / "sharded.nc").series, single, rtol=1e-11, atol=1e-13)


@pytest.mark.extended
def test_a_cluster_gives_the_threaded_result_though_a_worker_is_killed(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    size, write_part, killed = SIZE | {"replicates": 600}, checkpoint.write_part, []
    threaded = mse.project(simple(), RULES, **size)
    options = {
        "host": "127.0.0.1",
        "scheduler_kwargs": {"dashboard": False},
        "local_directory": str(tmp_path),
    }
    options |= dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        workers = client.run(os.getpid)

        def kill_a_busy_worker(path, part):
            write_part(path, part)
            if not killed and len(list(path.parent.iterdir())) == 5:
                holding = client.has_what()
                killed.append(max(workers, key=lambda worker: len(holding[worker])))
                os.kill(workers[killed[0]], signal.SIGKILL)

        monkeypatch.setattr(checkpoint, "write_part", kill_a_busy_worker)
        execution = assess.Execution(scheduler=cluster.scheduler_address)
        clustered = mse.project(simple(), RULES, **size, execution=execution, checkpoint=tmp_path / "parts")
        assert killed[0] not in client.nthreads()
    assert same(clustered, threaded)


def test_a_run_resumes_after_a_full_disk_and_redoes_only_what_is_missing(tmp_path, monkeypatch, computed):
    savez = np.savez

    def fill_up(file, **part):
        if len(list(tmp_path.glob("*.npz"))) == 4:
            raise OSError(errno.ENOSPC, "No space left on device")
        savez(file, **part)

    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(np, "savez", fill_up)
        mse.project(simple(), RULES, **SIZE, checkpoint=tmp_path)
    parts = sorted(tmp_path.iterdir())
    assert len(parts) == 4
    parts[0].write_bytes(parts[0].read_bytes()[:-200])
    computed.clear()
    resumed = mse.project(simple(), RULES, **SIZE, checkpoint=tmp_path)
    assert len(computed) == 10 - 3
    assert same(resumed, mse.project(simple(), RULES, **SIZE))


def test_changed_settings_never_meet_old_parts(tmp_path, computed):
    size = SIZE | {"replicates": 20, "checkpoint": tmp_path}
    mse.project(simple(), RULES, **size)
    mse.project(simple(), {"renamed": RULES["slope"]}, **size)
    assert len(computed) == 1
    mse.project(simple(), RULES, **size, seed=2)
    mse.project(simple(), {"slope": mse.IndexSlope(years=3, gain=0.6)}, **size)
    mse.project(simple().replace(recruitment=FutureRecruitment(scale=0.9)), RULES, **size)
    assert len(computed) == 4


@pytest.mark.extended
def test_a_function_whose_variable_has_changed_never_meets_old_code_or_parts(tmp_path):
    level = {}
    rule = {"mine": lambda observed: level["tonnes"]}
    for tonnes in (100.0, 200.0):
        level["tonnes"] = tonnes
        result = mse.project(simple(), rule, years=2, quantities=["catch"], metrics={}, checkpoint=tmp_path)
        np.testing.assert_allclose(result.series, tonnes)
