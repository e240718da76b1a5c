"""Speed and memory, each beside its baseline from the same run.

    python tools/benchmark.py [PART ...] [--release CHECKOUT] [--gyrointerp PYTHON]

The parts are `ages`, `fits` and `tables`, which run by default, and `samplers`, `kernels`,
`tracks`, `scaling` and `calibration`. CHECKOUT holds an earlier release.
PYTHON is an interpreter that has gyrointerp 0.7.
"""

import argparse
import compileall
import os
import re
import subprocess
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import baseline
import emcee
import numpy as np
import pandas as pd
from numba import njit

import rotinfer as ri
from rotinfer.inference import track_library
from rotinfer.likelihood import smooth
from rotinfer.spin.kernels import integrator

GYROINTERP = """
import numpy, gyrointerp
ages = numpy.linspace(0, 3000, 500)
posterior = gyrointerp.gyro_age_posterior(11, 4500, age_grid=ages)
print(gyrointerp.get_summary_statistics(ages, posterior))
"""
LOAD = "import rotinfer; rotinfer.Cluster.load('rows.csv')"
RANK = """
import rotinfer as ri
laws = {{f"law{{i}}": "matt" for i in range({count})}}
priors = {{f"law{{i}}.p": 2 + i / 100 for i in range({count})}}  # or they would share a library
ri.rank(ri.simulate(200), priors=priors | {{"age": 665}}, torques=laws)
"""
#: A small parent for each command, whose peak memory would otherwise start from ours.
MEASURE = """
import os, subprocess, sys, time
began = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - began, usage.ru_maxrss)
sys.exit(status != 0)
"""


def show(work, ours, beside=""):
    print(f"| {work} | {ours} | {beside} |", flush=True)


def best(function, repeat=7, timer=time.perf_counter):
    function()
    return min(timeit.repeat(function, timer=timer, number=1, repeat=repeat))


def command(words, **environment):
    return process(sys.executable, "-m", "rotinfer", *words.split(), **environment)


def process(*words, **environment):
    """The seconds and the peak megabytes of a whole process."""
    arguments = [sys.executable, "-c", MEASURE, *words]
    done = subprocess.run(arguments, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        raise SystemExit(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def cost(measured):
    return "{:.2f} s, {:.0f} MB".format(*measured)


def caches(name):
    """The environment for a set of caches, which are empty when a name is first used."""
    return {"NUMBA_CACHE_DIR": f"numba-{name}", "ROTINFER_CACHE": f"cache-{name}"}


def beside_release(work, run, arguments, name, repeat=1):
    """Show the best of some runs, ours and the release's in turn, each with its own caches."""
    sides = [caches(name)]
    if arguments.release:
        sides.append(caches(f"{name}-release") | {"PYTHONPATH": arguments.release})
    rounds = [[run(**side) for side in sides] for _ in range(repeat)]
    ours, *theirs = map(min, zip(*rounds, strict=True))
    versus = [f"the release, {cost(each)}: {each[0] / ours[0]:.1f} times" for each in theirs]
    show(work, cost(ours), *versus)
    return ours


def random_stars(count, path, *more):
    """A catalogue of id, period, teff and any `more` of the columns below."""
    rng = np.random.default_rng(count)
    ranges = {"period": (1, 30), "teff": (3800, 6200), "feh": (-0.4, 0.3), "logg": (4.2, 4.7)}
    ranges |= {"period_err": (0.01, 0.3), "teff_err": (50, 100), "bp_rp": (0.7, 1.8)}
    ranges |= {"ra": (0, 360), "dec": (-90, 90)}
    columns = {name: rng.uniform(*ranges[name], count) for name in ("period", "teff", *more)}
    gaia = 4 * 10**18 + np.arange(count)
    pd.DataFrame(columns, gaia).round(3).to_csv(path, index_label="id")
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
        work = f"The published grid, both clusters, {model.likelihood}, all threads"
        show(work, f"{seconds:.2f} s", versus if model is binned else "")
    os.environ["ROTINFER_THREADS"] = "1"
    alone = best(lambda: ri.grid_search(both), 3)
    del os.environ["ROTINFER_THREADS"]
    show("The same on one thread", f"{alone:.2f} s", f"all threads: {alone / seconds:.1f} times")

    for kernel in (integrator.integrate, track_library._interpolate, smooth._ln_density):
        fresh = njit(fastmath=True, error_model="numpy")(kernel.py_func)  # a cached one has no text
        fresh.compile(kernel.signatures[0])
        fused = re.findall(
            r"vfn?m(?:add|sub)\d+([ps])s\s.*%([xyz])mm", *fresh.inspect_asm().values()
        )
        packed = [register for kind, register in fused if kind == "p"]
        width = {"x": 128, "y": 256, "z": 512}.get(max(packed, default=""), 0)
        counted = f"{len(packed)} of {len(fused)}, {width} bits wide"
        show(f"x86 vector multiply-adds in `{kernel.__name__}`", counted)


def ages(arguments):
    words = "age --period 11 --teff 4500"
    one = partial(command, words)
    beside_release(f"`{words}`, empty caches", one, arguments, "age")
    warm = beside_release("The same, warm", one, arguments, "age", 3)
    if arguments.gyrointerp:
        theirs = process(arguments.gyrointerp, "-c", GYROINTERP)
        versus = f"gyro-interp, another model, {cost(theirs)}: {theirs[0] / warm[0]:.0f} times"
        show("The same", cost(warm), versus)
    alone = command(words, **caches("one"))
    ri.Cluster.load("pleiades").stars[["period", "mass"]][:200].to_csv("group.csv", index=False)
    binaries = pd.read_csv(random_stars(1000, "binaries.csv"))
    binaries.assign(binary=binaries.index // 2).to_csv("binaries.csv", index=False)
    for work, source in (
        ("A group of 200", "group.csv"),
        ("500 binaries", "binaries.csv --by binary"),
    ):
        ours = command(f"age {source}", **caches(source[:5]))
        versus = f"one star, {cost(alone)}: {ours[0] / alone[0]:.1f} times as long"
        show(f"{work}, empty caches", cost(ours), versus)
    many = f"age {random_stars(100_000, 'stars.csv')} --each-star --out ages.csv"
    beside_release("`age --each-star`, 100,000 stars", partial(command, many), arguments, "age")
    random_stars(100_000, "stars.csv", "feh", "logg")
    show("The same with [Fe/H], log g and `--field`", cost(command(f"{many} --field")))
    show("The same with `--posterior`", cost(command(f"{many} --field --posterior all.fits")))


def fits(arguments):
    words, both = "fit pleiades praesepe", ["pleiades", "praesepe"]
    fit = partial(command, f"{words} --out run --overwrite")
    beside_release(f"`{words}`, empty caches", fit, arguments, "fit")
    beside_release("The same, warm", fit, arguments, "fit", 2)
    full = partial(command, f"{words} --model full --out full --overwrite")
    beside_release("The same with `--model full`, empty caches", full, arguments, "full")
    three = "fit blanco1 ngc3532 ngc6811 --model full --systematics"
    show(f"`{three}`, empty caches", cost(command(three, **caches("systematics"))))
    each = {}
    for name, model in (("fit", ri.Model()), ("full", ri.Model.full())):
        with patch.dict(os.environ, ROTINFER_CACHE=f"cache-{name}", ROTINFER_THREADS="1"):
            log_prob = ri.LogPosterior(both, model)
            batch = partial(log_prob, log_prob.start(64))
            each[name] = best(batch, 20, time.process_time) / 64 * 1e6
    versus = f"the default model, {each['fit']:.0f} µs: {each['full'] / each['fit']:.1f} times"
    show("A log-posterior of the full model (CPU time)", f"{each['full']:.0f} µs", versus)


def tracks(arguments):
    """A fit with the example's file of tracks, at BHAC15's own radii so that the work is alike."""
    example = (Path(ri.__file__).parents[1] / "examples/own_tracks.py").read_text("utf-8")
    process(sys.executable, "-c", example.replace("SWELLING = 1.05", "SWELLING = 1.0"))
    words = "fit pleiades praesepe --min-mass 0.11 --out run --overwrite"
    command(words)  # compiles the kernels
    ours, theirs = (
        min(command(words + more, ROTINFER_CACHE=f"tracks-{len(more)}-{i}") for i in range(3))
        for more in ("", " --tracks swollen.csv")
    )
    versus = f"BHAC15 built in, {cost(ours)}: {theirs[0] / ours[0]:.2f} times as long"
    show("`fit pleiades praesepe --tracks FILE`, empty cache", cost(theirs), versus)


def samplers(arguments):
    log_prob = ri.LogPosterior(["pleiades", "praesepe"])
    start, seconds = log_prob.start(32), {}
    with ProcessPoolExecutor() as pool:
        for name, options in {
            "`vectorize=True`": {"vectorize": True},
            "one walker at a time": {},
            "a process pool": {"pool": pool},
        }.items():
            sampler = emcee.EnsembleSampler(32, log_prob.ndim, log_prob, **options)
            seconds[name] = best(partial(sampler.run_mcmc, start, 20), 2) / 20
            versus = f"{seconds[name] / min(seconds.values()):.0f} times as long as the first"
            show(f"An emcee step of 32 walkers, {name}", f"{seconds[name] * 1e3:.1f} ms", versus)


def tables(arguments):
    more = ("period_err", "teff_err", "bp_rp", "feh", "logg", "ra", "dec")
    random_stars(1_000_000, "rows.csv", *more)
    load = partial(process, sys.executable, "-c", LOAD)
    beside_release("`Cluster.load`, a million rows of ten columns", load, arguments, "age")


def scaling(arguments):
    def clusters(count):
        for i in range(count):
            ri.simulate(300, seed=i).to_csv(f"c{i}.csv", index=False)
        return " ".join(f"c{i}.csv --set age_c{i}={600 + i}" for i in range(count))

    def simulated(count):
        ri.simulate(count).to_csv("simulated.csv", index=False)
        return "simulated.csv --set age=665 --overwrite"

    def ranked(count):
        return process(sys.executable, "-c", RANK.format(count=count), ROTINFER_CACHE=f"c{count}")

    def dated(count):
        return command(f"age {random_stars(count, 's.csv')} --each-star")

    studies = {
        "`inspect`, rows": (100_000, lambda n: command(f"inspect {random_stars(n, 's.csv')}")),
        "`age --each-star`, stars": (30_000, dated),
        "`fit`, stars": (1000, lambda n: command(f"fit {simulated(n)}")),
        "`grid`, clusters": (4, lambda n: command(f"grid {clusters(n)}")),
        "`grid`, cells": (10_000, lambda n: command(f"grid pleiades praesepe --set k_s=1:{n}:1")),
        "`rank`, laws": (2, ranked),
    }
    command(f"fit {simulated(100)}")  # compiles the kernels
    for work, (count, measure) in studies.items():
        small, large = measure(count), measure(10 * count)
        versus = f"{count:,}: {cost(small)}: {large[0] / small[0]:.1f} times"
        show(f"{work}: {10 * count:,}", cost(large), versus)


def calibration(arguments):
    show("`calibrate`, empty cache", cost(command("calibrate")))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["ages", "fits", "tables"])
    parser.add_argument("--gyrointerp", type=os.path.abspath)
    parser.add_argument("--release", type=os.path.abspath, help="a checkout to time beside ours")
    arguments, home = parser.parse_args(), Path.cwd()
    parts = {
        part.__name__: part
        for part in (ages, fits, tracks, samplers, tables, kernels, scaling, calibration)
    }
    for root in filter(None, (Path(ri.__file__).parents[1], arguments.release)):
        compileall.compile_dir(Path(root, "rotinfer"), quiet=1)  # as an installer does
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["ROTINFER_CACHE"] = "cache"
        print("| Work | rotinfer | Beside it |\n|---|---|---|")
        for name in arguments.parts:
            parts[name](arguments)
        os.chdir(home)


if __name__ == "__main__":
    main()
