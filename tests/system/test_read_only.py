import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rotinfer as ri

#: Permissions stop a superuser only once it has given up these capabilities.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"]


@pytest.fixture
def run(tmp_path):
    """Run Python with a copy of the package and a home, in neither of which it can write."""
    prefix = UNPRIVILEGED if hasattr(os, "geteuid") and not os.geteuid() else []
    if prefix and not shutil.which(prefix[0]):
        pytest.skip("a superuser needs setpriv for this")
    home = tmp_path / "home"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ri.__file__).parent, home / "rotinfer", ignore=ignored)
    folders = [home, *filter(Path.is_dir, home.rglob("*"))]
    for folder in folders:
        folder.chmod(0o555)
    caches = ("XDG_", "NUMBA_CACHE", "MPLCONFIG", "ROTINFER_CACHE")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(caches)}
    environment |= {"HOME": str(home), "PYTHONPATH": str(home)}

    def python(*words):
        command = [*prefix, sys.executable, *words]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    try:
        if "PermissionError" not in python("-c", f"open({str(home / 'x')!r}, 'w')").stderr:
            pytest.skip("no folder can be made read-only here")
        yield python
    finally:
        for folder in folders:
            folder.chmod(0o755)


@pytest.mark.slow
def test_a_fit_and_arviz_work_with_no_cache_of_any_kind(run):
    done = run("-m", "rotinfer", "fit", "ngc752", "--set=p_s=0", "--set=p=2", "--out=run")
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert Path("run/report.html").exists()
    done = run("-c", "import rotinfer as ri; ri.Posterior.load('run').to_arviz()")
    assert done.returncode == 0, done.stderr
