"""In a folder, rotinfer replaces only what it wrote, and leaves one result."""

import errno
import json
import os
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

import rotinfer as ri
from rotinfer.report import fit as fit_report
from rotinfer.results import legacy_folders, manifest, ownership

DATA = Path(__file__).parents[1] / "data"
STAR = "age --period 11 --teff 4500"
FIT = "fit ngc752 --set p_s=0 --set p=2 --ess 100"
RANK = "rank ngc752 --torque matt --torque kawaler --ess 100"
GRID = "grid ngc752 --set k_s=50:150:50"
MINE = "% the user's own\n"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links")


@pytest.fixture(autouse=True)
def _named_figures(monkeypatch):
    """Each figure's file contains only its name, because drawing is slow."""

    def draw(makers, files):
        if files is not None:
            files |= {f"figures/{name}.pdf": name for name in makers}
        return dict.fromkeys(makers, b"picture")

    monkeypatch.setattr("rotinfer.report.page.draw", draw)


@pytest.fixture
def no_work(monkeypatch):
    """A function after which any sampling, dating or search fails the test."""

    def forbid():
        for name in (
            "rotinfer.workflows.fit._sampled",
            "rotinfer.ages.dating.Dating.ages",
            "rotinfer.ages.dating.Dating.each_age",
            "rotinfer.grid_search",
        ):
            monkeypatch.setattr(name, lambda *given, **named: pytest.fail("the work began"))

    return forbid


def put(name, text=MINE):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, "utf-8")


def snapshot(folder="."):
    paths = Path(folder).rglob("*")
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in paths if p.is_file()}


def visible(folder):
    return {name for name in snapshot(folder) if not Path(name).name.startswith(".")}


def stored(version):
    return ri.Posterior.load(DATA / f"run-v{version}")


def refused(cli, command):
    """The message of a command that stops, and that changes nothing."""
    before = snapshot()
    outcome = cli(command)
    assert outcome.status == 2, outcome.err
    assert snapshot() == before
    return outcome.err


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (f"{STAR} --report", "references.bib"),
        (f"{STAR} --report", "ages.tex"),
        (f"{STAR} --report", "figures/age-1-star.pdf"),
        ("age ngc752 --each-star --report", "figures/ages.pdf"),
        (f"{FIT} --out", "references.bib"),
        (f"{FIT} --overwrite --out", "intervals.tex"),
        (f"{FIT} --overwrite --out", "figures/corner.pdf"),
        (f"{FIT} --overwrite --out", "run.json"),
        (f"{FIT} --overwrite --out", "summary.json"),
        (f"{FIT} --overwrite --out", "checkpoint/00000.npz"),
        ("calibrate ngc752 ngc6819 m34 --overwrite --out", "calibration.json"),
        (f"{RANK} --out", "references.bib"),
        (f"{RANK} --overwrite --out", "ranking.tex"),
        (f"{RANK} --overwrite --out", "kawaler/torque.csv"),
        (f"{GRID} --out", "surfaces.pdf"),
        (f"{GRID} --overwrite --out", "tau2.nc"),
    ],
)
def test_a_users_file_stops_a_command_before_its_work(cli, no_work, command, name):
    put(f"paper/{name}")
    no_work()
    assert Path(name).name in refused(cli, f"{command} paper")


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: stored(3).report(folder),
        lambda folder: stored(3).save(folder, overwrite=True),
        lambda folder: ri.gyro_age(period=11, teff=4500).report(folder),
    ],
)
def test_it_stops_a_method_too(write):
    put("paper/references.bib")
    with pytest.raises(ri.InputError, match=r"references\.bib, which rotinfer has no record"):
        write("paper")
    assert snapshot("paper") == {"references.bib": MINE.encode()}


def test_a_file_that_arrives_during_the_work_is_not_lost(monkeypatch):
    monkeypatch.setitem(fit_report.REPORT.files, "late", lambda run: put("out/torque.csv"))
    with pytest.raises(ri.InputError, match=r"torque\.csv"):
        stored(3).report("out")
    assert visible("out") == {"torque.csv"}


def test_a_file_added_to_a_report_is_guarded_recorded_and_cleared(cli, no_work, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(fit_report.REPORT.files, "new.tex", lambda run: "new")
        stored(3).report("out")
        assert "new.tex" in visible("out")
        put("paper/new.tex")
        no_work()
        assert "new.tex" in refused(cli, f"{FIT} --out paper")
    stored(3).report("out")
    assert "new.tex" not in visible("out")


def test_a_second_report_replaces_all_of_the_first_and_nothing_else(cli):
    theirs = {"paper.tex", "figures/age-spread.pdf", "intervals.csv", ".lock"}
    for name in theirs:
        put(f"paper/{name}")
    assert cli("age ngc752 --report paper").status == 0
    assert {"outlier_probabilities.csv", "figures/age-1-ngc752.pdf"} < visible("paper")
    for folder in ("paper", "fresh"):
        assert cli("age ngc752 --each-star --report", folder).status == 0
    assert snapshot("paper").keys() == snapshot("fresh").keys() | theirs
    assert {snapshot("paper")[name] for name in theirs} == {MINE.encode()}


@pytest.mark.parametrize("command", ["report run", f"{FIT} --out run --overwrite"])
def test_a_file_that_was_edited_is_the_users(cli, no_work, command):
    stored(3).save("run")
    table = Path("run/intervals.tex")
    table.write_bytes(table.read_bytes().replace(b"Prior", b"prior"))
    no_work()
    assert "intervals.tex, changed since" in refused(cli, command)
    table.rename("run/mine.tex")
    assert cli("report run").status == 0


@pytest.mark.slow
def test_a_finished_run_is_shown_despite_an_edit_but_gains_nothing(cli, quick_pilot):
    assert cli(f"{FIT} --out run").status == 0
    put("run/intervals.tex")
    assert cli(f"{FIT} --out run").status == 0
    assert "intervals.tex" in refused(cli, f"{FIT} --out run --systematics")


def test_overwrite_replaces_a_damaged_run_and_keeps_the_users_files():
    stored(3).save("run")
    put("run/notes.txt")
    for damaged in ("posterior.nc", "summary.json", "run.json"):
        put(f"run/{damaged}", "torn")
        stored(2).save("run", overwrite=True)
        assert ri.Posterior.load("run").samples.equals(stored(2).samples)
    stored(2).save("fresh")
    assert visible("run") == visible("fresh") | {"notes.txt"}


def test_a_runs_folder_takes_only_its_own_report():
    stored(3).save("run")
    before = snapshot("run")
    with pytest.raises(ri.InputError, match="holds another run"):
        stored(2).report("run")
    assert snapshot("run") == before
    stored(3).report("run")
    Path("run/summary.json").unlink()  # as while it is still being sampled
    with pytest.raises(ri.InputError, match="holds another run"):
        stored(3).report("run")


def test_redrawing_a_calibration_keeps_its_file():
    shutil.copytree(DATA / "calibration-run-v2", "run")
    shutil.copy(DATA / "calibration-v2.json", "run/calibration.json")
    for _ in range(2):
        ri.Posterior.load("run").report("run")
        assert Path("run/calibration.json").exists()
    for name in visible("run") - {"calibration.json"}:  # which is still worth keeping
        Path("run", name).unlink()
    for write in (stored(3).save, stored(3).report, ri.gyro_age(period=11, teff=4500).report):
        with pytest.raises(ri.InputError):
            write("run")
    stored(3).save("run", overwrite=True)
    assert not Path("run/calibration.json").exists()


@pytest.mark.parametrize(
    ("sample", "command"),
    [
        ("run-v3", f"{STAR} --report"),
        ("run-v3", f"{GRID} --overwrite --out"),
        ("run-v3", f"{RANK} --overwrite --out"),
        ("ranking-v1", f"{STAR} --report"),
        ("ranking-v1", f"{FIT} --overwrite --out"),
    ],
)
def test_stored_work_never_gives_way_to_another_kind(cli, no_work, sample, command):
    shutil.copytree(DATA / sample, "work")
    no_work()
    assert "needs one of its own" in refused(cli, f"{command} work")


def test_a_run_takes_a_reports_folder_only_with_overwrite(cli):
    cli(f"{STAR} --report out")
    with pytest.raises(ri.InputError, match="overwrite=True"):
        stored(3).save("out")
    stored(3).save("out", overwrite=True)
    assert "ages.csv" not in visible("out")


def test_a_folder_that_was_emptied_is_free(cli):
    stored(3).save("out")
    for name in visible("out"):
        Path("out", name).unlink()
    assert cli(f"{STAR} --report out").status == 0


def test_a_rankings_folder_takes_only_its_own_report(cli, no_work):
    shutil.copytree(DATA / "ranking-v1", "laws")
    no_work()
    ranking = ri.rank("ngc752", torques=["matt", "kawaler"], ess=100, out="laws")
    ranking.report("laws")
    other = ri.Ranking(ranking.to_dict(), ranking.fits | {"matt": stored(3)})
    with pytest.raises(ri.InputError, match="another ranking"):
        other.report("laws")
    put("paper/ranking.tex")
    with pytest.raises(ri.InputError, match=r"ranking\.tex"):
        ranking.report("paper")
    assert "other stars" in refused(cli, "rank m34 --torque garraffo --torque breimann --out laws")
    put("laws/matt/intervals.tex")
    assert "intervals.tex" in refused(cli, f"{RANK} --overwrite --out laws")


@pytest.mark.slow
def test_overwrite_removes_the_laws_of_other_stars(cli, quick_pilot):
    shutil.copytree(DATA / "ranking-v1", "laws")
    put("laws/kawaler/notes.txt")
    command = "rank ngc6819 --torque matt --torque van-saders --ess 100 --out laws --overwrite"
    assert cli(command).status == 0
    assert visible("laws/kawaler") == {"notes.txt"}


@pytest.mark.parametrize("step", range(14))
def test_an_interrupted_report_leaves_part_of_one_result_and_can_be_repeated(monkeypatch, step):
    first = dict.fromkeys(("a.csv", "old.csv", "figures/a.pdf", "report.html"), "first")
    second = dict.fromkeys(("a.csv", "new.csv", "figures/b.pdf", "report.html"), "second")
    ownership.replace(Path("out"), "report", first)
    calls = iter(range(100))

    def interrupting(function):
        def call(*given, **named):
            if next(calls) == step:
                raise KeyboardInterrupt
            return function(*given, **named)

        return call

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, interrupting(getattr(Path, name)))
        with pytest.raises(KeyboardInterrupt):
            ownership.replace(Path("out"), "report", second)
    left = {name: snapshot("out")[name].decode() for name in visible("out")}
    assert left.items() <= first.items() or left.items() <= second.items()
    assert "report.html" not in left or left in (first, second)
    ownership.replace(Path("out"), "report", second)
    assert visible("out") == second.keys()


def test_a_full_disk_leaves_the_old_report_whole(cli, monkeypatch):
    cli(f"{STAR} --report out")
    before = snapshot("out")
    room = iter([True] * 3)

    def filling(descriptor):
        if not next(room, False):
            raise OSError(errno.ENOSPC, "")

    monkeypatch.setattr(os, "fsync", filling)
    assert "No space left" in cli("age --period 5 --teff 4500 --report out").err
    assert snapshot("out") == before


@posix
def test_a_link_is_followed_only_to_what_rotinfer_wrote(cli):
    Path("real").mkdir()
    Path("out").symlink_to("real")
    cli(f"{STAR} --report out")
    for name in ("ages.tex", "posterior.csv"):
        Path("out", name).rename(name)
        Path("out", name).symlink_to(f"../{name}")
    assert cli("age ngc752 --each-star --report out").status == 0
    assert Path("out/ages.tex").is_symlink()
    assert len(Path("ages.tex").read_bytes().splitlines()) > 10
    assert Path("posterior.csv").exists()  # only the link to a stale file goes
    assert not Path("out/posterior.csv").is_symlink()
    put("ages.tex")
    assert "ages.tex" in refused(cli, f"{STAR} --report out")


@posix
@pytest.mark.parametrize("name", ["posterior.nc", "summary.json", "figures", manifest.NAME])
@pytest.mark.parametrize("version", [2, 3])
def test_a_link_into_another_run_does_not_destroy_it(cli, no_work, name, version):
    stored(version).save("kept")
    shutil.copytree("kept", "run", ignore=shutil.ignore_patterns(name))
    Path("run", name).symlink_to(f"../kept/{name}")
    no_work()
    refused(cli, f"{FIT} --out run --overwrite")


@pytest.mark.parametrize("name", ["../mine.tex", "figures/../../mine.tex", "..\\mine.tex", "{}"])
def test_a_manifest_cannot_name_a_file_outside_its_folder(cli, name):
    put("mine.tex")
    record = json.loads(manifest.Manifest().to_json())
    record["files"][name.format(Path("mine.tex").absolute())] = manifest.checksum(MINE.encode())
    put(f"out/{manifest.NAME}", json.dumps(record))
    assert "is damaged" in refused(cli, f"{STAR} --report out")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:50], "is damaged"),
        (lambda text: text.replace('"runs": []', '"runs": [".."]'), "is damaged"),
        (lambda text: text.replace('version": 1', 'version": 2'), "Upgrade rotinfer"),
    ],
)
def test_a_damaged_or_later_manifest_is_refused(cli, change, cause):
    put(f"out/{manifest.NAME}", change(manifest.Manifest().to_json()))
    assert cause in refused(cli, f"{STAR} --report out")


def test_a_manifest_of_format_1_is_understood(cli):
    Path("out").mkdir()
    Path("out/old.csv").write_bytes(b"name\nstar\n")
    shutil.copy(DATA / "manifest-v1.json", f"out/{manifest.NAME}")
    assert manifest.read(Path("out")).to_json() == (DATA / "manifest-v1.json").read_text("utf-8")
    assert cli(f"{STAR} --report out").status == 0
    assert "old.csv" not in visible("out")


@pytest.fixture
def released_folders():
    """run, ages and grid as version 0.2.0 wrote them, less some of their pictures."""
    shutil.copytree(DATA / "run-v1", "run")
    shutil.unpack_archive(DATA / "reports-9f16ec5.zip", ".")


@pytest.mark.parametrize(
    ("folder", "command", "stale"),
    [
        ("run", "report run", set()),
        (
            "ages",
            "age ngc752 --each-star --report ages",
            {"posterior.csv", "figures/age-1-star.pdf"},
        ),
        ("grid", f"{GRID} --overwrite --out grid", set()),
    ],
)
def test_a_released_folder_is_redrawn_and_a_copy_kept(
    cli, released_folders, folder, command, stale
):
    put(f"{folder}/notes.tex")
    before = snapshot(folder)
    assert legacy_folders.BACKUP in cli(command).err
    assert cli(command).status == 0
    assert before.keys() - visible(folder) == stale
    with zipfile.ZipFile(f"{folder}/{legacy_folders.BACKUP}") as archive:
        kept = {name.removeprefix("copy-1/"): archive.read(name) for name in archive.namelist()}
    assert before.items() <= kept.items() | snapshot(folder).items()
    assert "notes.tex" not in kept


@pytest.mark.parametrize("name", ["references.bib", "intervals.tex", "report.html", "corner.png"])
def test_in_a_released_folder_a_name_is_not_enough(cli, released_folders, name):
    path = Path("run", name)
    path.write_bytes((b"" if name == "corner.png" else path.read_bytes()) + MINE.encode())
    assert name in refused(cli, "report run")


def test_tables_copied_from_a_released_report_are_the_users(cli, released_folders):
    shutil.copytree("ages", "paper", ignore=shutil.ignore_patterns("report.html"))
    assert "ages.tex" in refused(cli, f"{STAR} --report paper")


@pytest.mark.parametrize(
    "command",
    [
        f"{STAR} --out a.csv --posterior a.csv",
        f"{STAR} --out a.csv --posterior d/../a.csv",
        f"{STAR} --out a.csv --out ./a.csv",
        f"{STAR} --out a --posterior a/b.csv",
        f"{STAR} --out d --report d",
        f"{STAR} --out d --report d/e",
        f"{STAR} --out d/figures --report d",
        f"{STAR} --posterior d/ages.csv --report d",
        f"{STAR} --out d/report.html --report x/../d",
        f"{STAR} --out d/figures/age-1-star.pdf --report d",
        pytest.param(f"{STAR} --out link/a.csv --posterior real/a.csv", marks=posix),
        pytest.param(f"{STAR} --out link/ages.tex --report real", marks=posix),
        "gyrochrones --out a.csv --out a.csv",
    ],
)
def test_two_outputs_cannot_share_a_place(cli, no_work, command):
    if "link" in command:
        Path("real").mkdir()
        Path("link").symlink_to("real")
    no_work()
    assert "place" in refused(cli, command)


@pytest.mark.parametrize(
    "command",
    [
        "age ngc752 --each-star --report d --posterior d/posterior.csv --out d/ages.fits",
        f"{STAR} --out ages.csv --out report.html",
    ],
)
def test_outputs_that_do_not_collide_can_be_repeated(cli, command):
    assert cli(command).status == cli(command).status == 0


@pytest.mark.parametrize(
    "command",
    [
        f"{STAR} --out run/summary.json",
        f"{STAR} --posterior run/intervals.csv",
        "tau2 ngc752 --out run/torque.csv",
        "simulate --out run/torque.csv",
        "gyrochrones --out run/figures/torque.pdf",
        "compare run other --out run/corner.png",
    ],
)
def test_a_single_file_does_not_replace_part_of_a_result(cli, command):
    stored(3).save("run")
    shutil.copytree(DATA / "run-v2", "other")
    assert "part of the result in" in refused(cli, command)
