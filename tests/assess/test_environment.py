"""A damaged cache, a read-only home or a failing cluster neither stops work in silence nor loses it."""

import os
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import assess
from assess.compute import caches, execution
from assess.inference.convergence import Entry, judge_chains
from assess.messages.errors import ClusterError

LOCAL = {"host": "127.0.0.1", "protocol": "tcp://", "scheduler_kwargs": {"dashboard": False}}
LOCAL |= dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")


def python(code, cache):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("JAX_COMP")}
    environment["XDG_CACHE_HOME"] = str(cache)
    options = {"capture_output": True, "text": True, "check": True, "cwd": Path(__file__).parents[2]}
    return subprocess.run([sys.executable, "-c", code], env=environment, **options)


def test_only_a_cache_folder_that_cannot_be_written_is_replaced(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    for home, kept in ((tmp_path / "cache", True), (tmp_path / "file" / "cache", False)):
        monkeypatch.setenv("XDG_CACHE_HOME", str(home))
        caches.ensure_cache_home()
        assert caches.cache_home().is_dir() and (caches.cache_home() == home) == kept


@pytest.mark.extended
def test_fits_can_be_opened_without_a_cache_folder(tmp_path):
    (tmp_path / "file").touch()
    assert (
        python("import assess; print(assess.load.__name__)", tmp_path / "file" / "cache").stdout == "load\n"
    )


@pytest.mark.extended
def test_a_cache_entry_that_was_cut_short_is_replaced(tmp_path):
    code = (
        "import jax, assess.compute.runtime;"
        "jax.config.update('jax_persistent_cache_min_compile_time_secs', 0);"
        "print(jax.jit(lambda x: 2 * x)(2.0))"
    )
    python(code, tmp_path)
    sizes = {entry: entry.stat().st_size // 2 for entry in (tmp_path / "baranov").iterdir()}
    for entry, size in sizes.items():
        os.truncate(entry, size)
    again = python(code, tmp_path)
    assert again.stdout == "4.0\n" and "cache" not in again.stderr
    assert sizes and all(entry.stat().st_size > size for entry, size in sizes.items())


@pytest.mark.extended
def test_names_with_spaces_are_saved_with_their_coordinates(tmp_path):
    years = np.arange(2001, 2011)
    index = pd.DataFrame({"year": years, "value": np.linspace(1, 0.7, 10), "sd": 0.2})
    stock = assess.Stock(
        ages=(1, 2),
        catch=pd.DataFrame({"year": years, "value": 100.0}),
        index=pd.concat([index.assign(survey="IBTS Q1"), index[2:].assign(survey="IBTS_Q1")]),
    )
    model = assess.SurplusProduction(stock, umsy=0.1, msy=dist.LogNormal(np.log(100), 0.5))
    fit = assess.optimise(model, draws=2, progress=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*IBTS")
        fit.save(tmp_path / "fit.nc")
    assert set(assess.load(tmp_path / "fit.nc").posterior.log_likelihood) == {
        "IBTS Q1.index",
        "IBTS_Q1.index",
    }


def test_advice_on_divergences_asks_only_for_what_can_be_changed():
    values = np.random.default_rng(1).standard_normal((2, 200, 2))
    values[..., 1] += values[..., 0]
    entries = [Entry("ssb[1999]", "ssb", settable=False), Entry("umsy", "umsy")]
    message = judge_chains(values, entries, values[..., 0] > 1, 0.0).message
    assert "where umsy is high" in message and "the other value of centred" in message


@pytest.mark.extended
def test_a_scheduler_without_workers_says_so_and_goes_on_when_one_comes(capsys, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="needs baranov[cluster]")
    monkeypatch.setattr(execution, "IDLE_SECONDS", 0.2)
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **LOCAL) as cluster:
        threading.Timer(3, cluster.scale, [1]).start()
        assert list(assess.Execution(scheduler=cluster.scheduler_address).map(abs, [-2])) == [2]
    assert capsys.readouterr().err.count("has no workers") == 1


@pytest.mark.extended
def test_a_task_that_kills_its_workers_gives_a_message(tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs baranov[cluster]")
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, local_directory=str(tmp_path), **LOCAL
        ) as cluster,
        pytest.raises(ClusterError, match="lack of memory"),
    ):
        list(assess.Execution(scheduler=cluster.scheduler_address).map(os._exit, [1]))
