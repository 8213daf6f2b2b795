"""The same calls on a cluster of two worker processes, which listens on loopback only."""

import os

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import ausgleich as ag
from tests.reference.agreement import assert_agrees

LOOPBACK = "127.0.0.1"
T = np.linspace(0, 6, 6000)
Y = 5 * np.exp(-0.7 * T) + np.random.default_rng(0).normal(0, 0.05, len(T))
DECAY, START = "a * exp(-k * t)", {"a": 4, "k": 1}


def linear(t, y):
    return ag.linear(t[:, None] ** np.arange(4), y)


def fit(t, y):
    return ag.fit(DECAY, {"t": t}, y, start=START)


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host=LOOPBACK,
            dashboard_address=None,
            worker_dashboard_address=f"{LOOPBACK}:0",
            # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
            scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_two_other_processes_work_and_every_port_is_on_loopback(client):
    def http_hosts(dask_worker):
        return {each.getsockname()[0] for each in dask_worker.http_server._sockets.values()}

    workers, scheduler = client.run(os.getpid), client.cluster.scheduler
    nannies = [nanny.address for nanny in client.cluster.workers.values()]

    assert len(set(workers.values()) - {os.getpid()}) == 2
    assert all(f"//{LOOPBACK}:" in each for each in [scheduler.address, *workers, *nannies])
    assert http_hosts(scheduler).union(*client.run(http_hosts).values()) == {LOOPBACK}


def test_the_accessor_runs_on_the_workers(client):
    data = xr.DataArray(Y.reshape(-1, 10), dims=["t", "site"], coords={"t": T[::10]})
    result = data.chunk(site=3).ausgleich.fit(DECAY, "t", START).compute()

    assert not result.status.any()
    xr.testing.assert_allclose(result, data.ausgleich.fit(DECAY, "t", START), 1e-10, 1e-12)


@pytest.mark.parametrize("adjust", [linear, fit])
def test_the_result_is_that_in_memory_and_the_same_when_a_worker_is_lost(client, adjust, tmp_path):
    reads, lost, own = tmp_path / "reads", tmp_path / "lost", os.getpid()

    def read(block, block_id=None):
        """A worker dies at the fourth block: in the only pass of linear, or the second of fit."""
        if block_id == (3,) and os.getpid() != own and not lost.exists():
            if reads.exists() or adjust is linear:
                lost.write_text(str(os.getpid()))
                os._exit(1)
            reads.touch()
        return block

    client.wait_for_workers(2, timeout=30)
    workers = client.run(os.getpid).values()
    t, y = da.from_array(T, 1000), da.from_array(Y, 1000)

    undisturbed = adjust(t, y)
    disturbed = adjust(t, y.map_blocks(read, meta=Y[:0]))

    assert int(lost.read_text()) in workers
    assert_agrees(undisturbed, adjust(T, Y))
    assert_agrees(disturbed, undisturbed, rtol=0)
