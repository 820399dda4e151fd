"""Ctrl-C stops a long resampling at once, with either kind of kernel and any number of threads."""

import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from importlib.util import find_spec
from types import SimpleNamespace

import pytest

from rte_learn._core.resampling.kernels_numba import compile_loop

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")

# Each job would run for minutes. The process signals itself once the first block is under way.
PROGRAM = """
import os, signal, sys, threading, time
import numpy as np

if sys.argv[1] == "numpy":
    sys.modules["numba"] = None
from rte_learn import BootstrapTest, RandomizationTest, RelativeTreatmentEffect
from rte_learn._core.resampling import draws, kernels

assert (kernels.best() is kernels.NUMPY) == (sys.argv[1] == "numpy")
signal.signal(signal.SIGINT, signal.default_int_handler)
n = 100_000
times = np.random.default_rng(0).exponential(size=(2, n))
data = times[0], np.ones(n), times[1], np.ones(n)
blocks = []
in_blocks = draws.in_blocks


def counting(block, *rest):
    def counted(first, count):
        blocks.append(first)
        if first == 0:
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        return block(first, count)

    return in_blocks(counted, *rest)


def resample(kind, n_jobs, groups):
    return lambda size: kind(1, n_resamples=size, n_jobs=n_jobs).fit(*data, groups=groups)


effect = RelativeTreatmentEffect(1).fit(*data)
jobs = [lambda size: effect.effect_curve([0.5, 1], band="simultaneous", n_resamples=size)]
for kind in (RandomizationTest, BootstrapTest):
    jobs += [resample(kind, 1, None), resample(kind, 2, None), resample(kind, 1, np.arange(n) // 2)]
for job in jobs:
    draws.in_blocks = in_blocks
    job(99)  # compiles
    draws.in_blocks = counting
    try:
        job(5_000_000)
    except KeyboardInterrupt:
        begun = len(blocks)
        time.sleep(1)
        print(len(blocks) - begun)
"""


@pytest.mark.release
@pytest.mark.parametrize("path", ["numba", "numpy"])
def test_ctrl_c_raises_keyboard_interrupt_and_stops_the_threads(path):
    if not find_spec(path):
        pytest.skip("Numba is not installed")
    command = [sys.executable, "-c", PROGRAM, path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    blocks_begun_later = [int(line) for line in done.stdout.split()]
    assert len(blocks_begun_later) == 7
    assert max(blocks_begun_later) <= 2  # each thread may have been about to begin one


def test_ctrl_c_is_not_lost_in_the_compiler():
    def compiler_that_swallows_it(loop):
        with suppress(KeyboardInterrupt):  # as a callback from LLVM does
            time.sleep(0.1)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.1)

    numba = SimpleNamespace(njit=lambda *_, **__: compiler_that_swallows_it)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            compile_loop(numba, None)
    finally:
        signal.signal(signal.SIGINT, previous)
