"""What ausgleich asks of the machine, and what it leaves behind there."""

import ctypes
import os
import struct
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from types import SimpleNamespace

import pytest
import scipy.linalg  # noqa: F401 (it loads a BLAS)
from threadpoolctl import threadpool_info, threadpool_limits

from ausgleich import InputError, _arrays
from ausgleich._algebra.sparse.threads import one_thread


@pytest.fixture
def without_sysconf(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.delattr(ctypes, "windll", raising=False)
    monkeypatch.setattr(_arrays, "_memory", _arrays._memory.__wrapped__)


def test_an_unknown_memory_is_not_claimed(without_sysconf):
    with pytest.raises(InputError, match="16 GB assumed"):
        _arrays.require_memory((25_000, 25_000), "The covariance", "")


def test_windows_is_asked_for_its_memory(without_sysconf, monkeypatch):
    def fill(status):  # MEMORYSTATUSEX begins with dwLength, dwMemoryLoad and ullTotalPhys
        assert struct.unpack_from("I", status) == (len(bytes(status)),) == (64,)
        struct.pack_into("IIQ", status, 0, 64, 50, 64 * 10**9)
        return 1

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    _arrays.require_memory((25_000, 25_000), "The covariance", "")
    with pytest.raises(InputError, match="this machine's 64 GB"):
        _arrays.require_memory((50_000, 50_000), "The covariance", "")


def test_threads_that_overlap_leave_blas_as_it_was():
    first_in, second_in, first_out = Event(), Event(), Event()

    def first():
        with one_thread():
            first_in.set()
            second_in.wait(10)
        first_out.set()

    def second():
        first_in.wait(10)
        with one_thread():
            second_in.set()
            first_out.wait(10)

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        for job in [pool.submit(first), pool.submit(second)]:
            job.result()
        assert threadpool_info() == before
