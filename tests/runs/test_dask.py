import json
import os
import signal
import socket
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from distributed import Client, get_task_stream
from support import HERE

import truncevt as te
from truncevt.runs import load, runner

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's process signals")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def listening(process):
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    ends = [end for member in family for end in member.net_connections()]
    return {end.laddr.ip for end in ends if end.status == psutil.CONN_LISTEN}


def start_scheduler(stage, far):
    """Its process, its address, and the command for a worker."""
    notice = far / "scheduler.json"
    command = ("-m", "distributed.cli.dask_scheduler", *LOOPBACK, "--port", 0)
    scheduler = stage.start(*command, "--scheduler-file", notice, cwd=far)
    stage.until(lambda: notice.exists() and notice.read_text().endswith("}"))
    address = json.loads(notice.read_text())["address"]
    command = ("-m", "distributed.cli.dask_worker", address, *LOOPBACK, "--nthreads", 1)
    command += ("--local-directory", far)
    return scheduler, address, command


@pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
def test_a_real_cluster_that_loses_a_worker_gives_the_local_table(stage, cli, tmp_path_factory):
    # From here the workers can find neither the design's code nor the output by its name.
    far = tmp_path_factory.mktemp("far")
    scheduler, address, command = start_scheduler(stage, far)
    # The survivor runs under a nanny, as a daemon, which is Dask's default.
    doomed = stage.start(*command, "--no-nanny", hold=0, cwd=far)
    survivor = stage.start(*command, cwd=far)

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=240)
        assert all(listening(process) == {"127.0.0.1"} for process in (scheduler, doomed, survivor))
        study = ("study", "design.toml", "--no-plots", "-o")
        run = stage.start("-m", "truncevt", *study, "cluster", "--scheduler", address)
        stage.until(lambda: {doomed.pid} < {parent for _, parent in stage.calls()})
        assert run.poll() is None
        os.kill(doomed.pid, signal.SIGKILL)
        assert run.wait(240) == 0, stage.stderr(run)
        assert len(stage.calls()) == 12 + 1
        assert cli(*study, "local", "--jobs", 1).code == 0
        local = (stage.home / "local/results.csv").read_bytes()
        assert (stage.home / "cluster/results.csv").read_bytes() == local

        stored = HERE / "runs/stored"
        options = {"command": "fit", "engine": "quadrature", "scheduler": client}
        batch = te.batch(stored / "claims.csv", "loss", by="region", **options)
        shared = ["group", "status", "n", "xi", "seed"]
        pd.testing.assert_frame_equal(
            batch.to_frame()[shared], load(stored / "batch").to_frame()[shared], rtol=0.02
        )
        assert client.status == "running"
    assert not [
        pid for pid, parent in stage.calls() if parent != doomed.pid and psutil.pid_exists(pid)
    ]
    assert not list(far.rglob("results.csv"))


def test_an_address_with_no_scheduler_is_bad_input(stage, cli, monkeypatch):
    monkeypatch.setattr(runner, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        run = cli("study", "design.toml", "--scheduler", address)
    assert run.code == 2
    assert f"No Dask scheduler answers at '{address}'" in run.err


def test_a_lost_scheduler_gives_one_message_and_the_run_resumes(stage, cli, tmp_path_factory):
    far = tmp_path_factory.mktemp("far")
    scheduler, address, command = start_scheduler(stage, far)
    stage.start(*command, "--no-nanny", hold=4, cwd=far)
    study = ("study", "design.toml", "--no-plots", "-o", "out")
    run = stage.start("-m", "truncevt", *study, "--scheduler", address)
    stage.until(lambda: len(stage.calls()) == 5)
    scheduler.kill()
    assert run.wait(240) == 1
    assert "Traceback" not in stage.stderr(run)
    assert stage.stderr(run).splitlines()[-1].startswith("Error: The workers were lost")
    assert cli(*study, "--jobs", 1).code == 0
    assert len(stage.calls()) < 5 + 12


@pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
def test_a_grid_stays_lazy_and_is_fitted_on_a_real_cluster(stage, cli, tmp_path_factory):
    far = tmp_path_factory.mktemp("far")
    scheduler, address, command = start_scheduler(stage, far)
    worker = stage.start(*command, "--no-nanny", cwd=far)
    values = np.random.default_rng(0).gumbel(30, 8, (60, 6, 8))
    values[:, 0, 0] = np.nan
    grid = xr.DataArray(values, dims=["time", "y", "x"], name="rain")
    local = te.fit_grid(grid)

    with Client(address) as client:
        client.wait_for_workers(1, timeout=240)
        assert all(listening(process) == {"127.0.0.1"} for process in (scheduler, worker))
        with get_task_stream(client) as before:
            lazy = te.fit_grid(grid.chunk(y=2))
        with get_task_stream(client) as after:
            found = lazy.compute()
    assert not before.data
    assert after.data
    xr.testing.assert_allclose(found, local, rtol=1e-3)

    grid.to_netcdf("rain.nc", engine="h5netcdf")
    assert cli("grid", "rain.nc", "--scheduler", address, "-o", "fits.nc").code == 0
    xr.testing.assert_allclose(xr.load_dataset("fits.nc"), local, rtol=1e-3)
