"""Writing a file changes its content, and nothing else about it."""

import os
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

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


# Each command runs as a user without privileges, and must stop before its tool is called.
BEFORE_THE_WORK = """
import os, sys
import lppls_sm as lp
from lppls_sm._cli import commands, main
from lppls_sm._studies.scan import plan

SCAN = ["--windows", "30:40:10", "--every", "30", "--jobs", "1"]
assert main(["indicator", "prices.csv", *SCAN, "--cache", "full"]) == 0
main(["backtest", "prices.csv", *SCAN, "--cache", "prices.csv"])  # loads the rest
import lppls_sm._hypothesis.gsadf, lppls_sm._model.variants, lppls_sm._report.report as report
os.chmod("full", 0o555)
commands._one_window = commands._many_windows = report.report_on = plan.fit_jobs = None
if not os.geteuid():
    os.setuid(65534)
assert main(["indicator", "prices.csv", *SCAN, "--cache", "full"]) == 0
print("START", file=sys.stderr)
for case in sys.argv[1:]:
    assert main([case.split()[0], "prices.csv", *case.split()[1:]]) == 1
try:
    lp.confidence_indicator(lp.read_prices("prices.csv"), windows=[30], cache="locked")
except PermissionError as error:
    print(error, file=sys.stderr)
"""


@pytest.mark.slow
def test_what_cannot_be_written_is_named_before_the_work(bubble):
    causes = {
        "locked/out": "its folder cannot be written",
        "missing/out": "its folder does not exist",
        "prices.csv/out": "its folder does not exist",
        "folder": "not a regular file",
        "kept": "read-only",
    }
    scans = ("indicator", "backtest")
    plots = ("fit", "multiscale", "test", *scans)
    cases = {
        f"{command} {option} {name}{ending}": (name, cause)
        for commands, option, ending in (
            ((*plots, "report"), "--output", ".csv"),
            (plots, "--plot", ".png"),
        )
        for command in commands
        for name, cause in causes.items()
    }
    for name, cause in {
        "locked": "its folder cannot be written",
        "locked/new": "folder cannot be made",
        "prices.csv/new": "folder cannot be made",
        "prices.csv": "must be a folder",
    }.items():
        cases |= {f"{scan} --windows 30:40:10 --cache {name}": (name, cause) for scan in scans}
    with tempfile.TemporaryDirectory() as name:  # pytest's folders are closed to other users
        (home := Path(name)).chmod(0o777)
        bubble.iloc[-100:].to_csv(home / "prices.csv")
        (home / "locked").mkdir(0o555)
        for ending in (".csv", ".png"):
            (home / f"folder{ending}").mkdir()
            (home / f"kept{ending}").touch(0o444)
        command = [sys.executable, "-c", BEFORE_THE_WORK, *cases]
        done = subprocess.run(command, cwd=home, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    errors = [line for line in done.stderr.split("START\n")[1].splitlines() if "note:" not in line]
    expected = [*cases.values(), ("locked", "its folder cannot be written")]
    for error, (name, cause) in zip(errors, expected, strict=True):
        assert name in error and cause in error
