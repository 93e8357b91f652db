"""Writing a file changes its content, and nothing else about it."""

import os
import stat
import subprocess
import sys

import pytest

import lppls_sm as lp
from lppls_sm._data.files import atomic_write


def test_a_read_only_file_is_left_alone(fit, tmp_path):
    path = tmp_path / "fit.pkl"
    path.write_text("precious")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        fit.save(path)
    assert path.read_text() == "precious"


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_the_mode_is_kept_and_never_widened(tmp_path, mode):
    path = tmp_path / "fit.pkl"
    path.touch()
    path.chmod(mode)
    with atomic_write(path) as file:
        file.write(b"new")
        assert not stat.S_IMODE(os.fstat(file.fileno()).st_mode) & ~mode
    assert (stat.S_IMODE(path.stat().st_mode), path.read_bytes()) == (mode, b"new")


@pytest.mark.parametrize("may_give_away", [True, False])
def test_the_owner_is_kept(fit, tmp_path, monkeypatch, may_give_away):
    if os.geteuid():
        pytest.skip("only root can make a file that belongs to another user")
    path = tmp_path / "fit.pkl"
    path.touch()
    os.chown(path, 1234, 4321)

    def refuse(*_):
        raise PermissionError

    if not may_give_away:
        monkeypatch.setattr(os, "chown", refuse)
    fit.save(path)
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 4321)
    assert lp.LPPLSResults.load(path).tc == fit.tc and list(tmp_path.iterdir()) == [path]


def test_standard_output_is_added_to(tmp_path):
    log, link = tmp_path / "log", tmp_path / "out.txt"
    log.write_text("before\n")
    link.symlink_to("/dev/stdout")
    code = (
        "import sys; from lppls_sm._data.files import atomic_write\n"
        "for name in sys.argv[1:]:\n"
        "    print('printed')\n"
        "    with atomic_write(name) as file: file.write(b'written\\n')"
    )
    with log.open("a") as stream:
        subprocess.run([sys.executable, "-c", code, "/dev/stdout", link], stdout=stream, check=True)
    assert log.read_text().split() == ["before", "printed", "written", "printed", "written"]


def test_a_cache_under_the_home_folder_is_read_back(bubble, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    options = {"dates": bubble.index[-2:], "windows": [40], "cache": "~/fits"}
    first = lp.confidence_indicator(bubble, **options).fits
    monkeypatch.setattr("lppls_sm._studies.scan.plan.fit_jobs", None)
    assert lp.confidence_indicator(bubble, **options).fits.equals(first)
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
