"""Speed and memory, each beside its baseline from the same run.

    python tools/benchmark.py [kernels] [commands] [scaling] [calibration] [--gyrointerp PYTHON]
                              [--release CHECKOUT]

With no part named, all but `calibration` run. PYTHON is an interpreter that has gyrointerp 0.7.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import baseline
import numpy as np
import pandas as pd
from numba import njit

import rotinfer as ri
from rotinfer.likelihood import smooth
from rotinfer.physics import integrator, library

GYROINTERP = """
import time, numpy, gyrointerp
start = time.perf_counter()
gyrointerp.gyro_age_posterior(11, 4500, age_grid=numpy.linspace(0, 3000, 500))
print(time.perf_counter() - start)
"""
#: A small parent for each command, whose peak memory would otherwise start from ours.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, "-m", "rotinfer", *sys.argv[1:]], check=True, stdout=-3)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def show(work, ours, beside=""):
    print(f"| {work} | {ours} | {beside} |", flush=True)


def best(function, repeat=7):
    function()
    return min(timeit.repeat(function, number=1, repeat=repeat))


def command(words, **environment):
    """The seconds and the peak megabytes of a whole process."""
    arguments = [sys.executable, "-c", MEASURE, *words.split()]
    done = subprocess.run(arguments, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        raise SystemExit(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def cost(measured):
    return "{:.2f} s, {:.0f} MB".format(*measured)


def random_stars(count, path):
    rng = np.random.default_rng(count)
    columns = {"period": rng.uniform(1, 30, count), "teff": rng.uniform(3800, 6200, count)}
    pd.DataFrame(columns).round(3).to_csv(path, index_label="id")
    return path


@njit(fastmath=True)
def read(numbers):
    total = np.float32(0)
    for i in range(numbers.size):
        total += numbers[i]
    return total


def kernels(arguments):
    praesepe, binned = ri.Cluster.load("praesepe"), ri.Model(likelihood="binned", initial="tophat")
    scalar = baseline.prepare(praesepe)
    slow = best(lambda: scalar(100, -0.1, 2.2))
    same = ri.tau2(praesepe, binned, {"p_s": -0.1, "p": 2.2})
    show(
        "Binned tau² of Praesepe, as a check", f"{same:.1f}", f"scalar {scalar(100, -0.1, 2.2):.1f}"
    )

    log_prob = ri.LogPosterior(praesepe)
    direct = ri.LogPosterior(praesepe, binned, {"age": praesepe.age}, library=False)
    walkers = log_prob.start(64)
    torques = np.ascontiguousarray(walkers[:, :3])
    os.environ["ROTINFER_THREADS"] = "1"
    each = best(lambda: direct(torques), 20) / len(walkers)
    del os.environ["ROTINFER_THREADS"]
    versus = f"scalar, the same job, {slow * 1e3:.0f} ms: {slow / each:.0f} times"
    show("That tau², every track integrated, one thread", f"{each * 1e6:.0f} µs", versus)

    direct = ri.LogPosterior(praesepe, library=False)
    for count in (32, 64, 512):
        walkers = log_prob.start(count)
        each = best(lambda walkers=walkers: log_prob(walkers), 200) / count
        whole = best(lambda walkers=walkers: direct(walkers), 5) / count
        versus = f"rotinfer integrating every track, {whole * 1e6:.0f} µs: {whole / each:.0f} times"
        work = f"One log-posterior of Praesepe from its library, batch of {count}"
        show(work, f"{each * 1e6:.1f} µs", versus)
    entries = log_prob._surrogate.libraries[0].coefficients.ravel()
    large = np.ones(200_000_000, np.float32)
    for place, numbers in (("main memory", large), ("the cache", entries)):
        limit = best(lambda numbers=numbers: read(numbers), 20) * entries.size / numbers.size
        versus = f"reading its {entries.nbytes / 1e3:.0f} kB from {place}, {limit * 1e6:.1f} µs"
        show("The same", f"{each / limit:.0f} times that limit", versus)

    both = [ri.Cluster.load("pleiades"), praesepe]
    for model in (binned, ri.Model()):
        seconds = best(lambda model=model: ri.grid_search(both, model), 3)
        versus = (
            f"scalar on one thread, extrapolated from one cell, {1350 * slow:.0f} s: "
            f"{1350 * slow / seconds:.0f} times"
        )
        work = f"The paper's grid, both clusters, {model.likelihood}, all threads"
        show(work, f"{seconds:.2f} s", versus if model is binned else "")
    os.environ["ROTINFER_THREADS"] = "1"
    alone = best(lambda: ri.grid_search(both), 3)
    del os.environ["ROTINFER_THREADS"]
    show("The same on one thread", f"{alone:.2f} s", f"all threads: {alone / seconds:.1f} times")

    for kernel in (integrator.integrate, library._interpolate, smooth._ln_density):
        fresh = njit(fastmath=True, error_model="numpy")(kernel.py_func)  # a cached one has no text
        fresh.compile(kernel.signatures[0])
        fused = re.findall(
            r"vfn?m(?:add|sub)\d+([ps])s\s.*%([xyz])mm", *fresh.inspect_asm().values()
        )
        packed = [register for kind, register in fused if kind == "p"]
        width = {"x": 128, "y": 256, "z": 512}.get(max(packed, default=""), 0)
        found = f"{len(packed)} of {len(fused)}, {width} bits wide"
        show(f"x86 vector multiply-adds in `{kernel.__name__}`", found)


def commands(arguments):
    show("`--help`", cost(min(command("--help") for _ in range(5))))
    nothing = {"NUMBA_CACHE_DIR": "numba-fit", "ROTINFER_CACHE": "cache-fit"}
    fit = "fit pleiades praesepe --overwrite"
    show("`fit pleiades praesepe`, nothing compiled or cached", cost(command(fit, **nothing)))
    versus = "no --release given"
    if arguments.release:
        theirs = {"PYTHONPATH": arguments.release, "ROTINFER_CACHE": "cache-release"}
        versus = f"that checkout, {cost(min(command(fit, **theirs) for _ in range(3)))}"
    show("The same, warm", cost(min(command(fit, **nothing) for _ in range(2))), versus)
    show("The same with two zones, empty cache", cost(command(f"{fit} --interior two-zone")))
    nothing = {"NUMBA_CACHE_DIR": "numba-age", "ROTINFER_CACHE": "cache-age"}
    show("`age praesepe`, first use", cost(command("age praesepe", **nothing)))
    show("The same, warm", cost(min(command("age praesepe", **nothing) for _ in range(3))))
    dated = command(f"age {random_stars(100_000, 'stars.csv')} --each-star --out ages.csv")
    versus = "no --gyrointerp given"
    if arguments.gyrointerp:
        theirs = subprocess.check_output([arguments.gyrointerp, "-c", GYROINTERP], text=True)
        each = float(theirs.split()[-1])
        versus = (
            f"gyrointerp, another model, extrapolated from {each:.1f} s for one star: "
            f"{each * 1e5 / dated[0]:,.0f} times"
        )
    show("`age --each-star`, 100,000 stars", cost(dated), versus)


def scaling(arguments):
    def clusters(count):
        for i in range(count):
            ri.simulate(300, seed=i).to_csv(f"c{i}.csv", index=False)
        return " ".join(f"c{i}.csv --set age_c{i}={600 + i}" for i in range(count))

    def simulated(count):
        ri.simulate(count).to_csv("simulated.csv", index=False)
        return "simulated.csv --set age=665 --overwrite"

    studies = {
        "`inspect`, rows": (100_000, lambda n: f"inspect {random_stars(n, 's.csv')}"),
        "`age --each-star`, stars": (
            100_000,
            lambda n: f"age {random_stars(n, 's.csv')} --each-star",
        ),
        "`fit`, stars": (1000, lambda n: f"fit {simulated(n)}"),
        "`grid`, clusters": (4, lambda n: f"grid {clusters(n)}"),
        "`grid`, cells": (10_000, lambda n: f"grid pleiades praesepe --set k_s=1:{n}:1"),
    }
    for work, (count, words) in studies.items():
        small, large = (command(words(n)) for n in (count, 10 * count))
        show(f"{work}: {10 * count:,}", cost(large), f"{count:,}: {cost(small)}")


def calibration(arguments):
    show("`calibrate`, empty cache", cost(command("calibrate")))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["kernels", "commands", "scaling"])
    parser.add_argument("--gyrointerp", type=os.path.abspath)
    parser.add_argument("--release", type=os.path.abspath, help="a checkout to time beside ours")
    arguments, home = parser.parse_args(), Path.cwd()
    parts = {part.__name__: part for part in (kernels, commands, scaling, calibration)}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["ROTINFER_CACHE"] = "cache"
        print("| Work | rotinfer | Beside it |\n|---|---|---|")
        for name in arguments.parts:
            parts[name](arguments)
        os.chdir(home)


if __name__ == "__main__":
    main()
