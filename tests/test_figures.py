"""A measured figure stands once, in docs/measured, and the README's headlines agree with it."""

import re
from pathlib import Path

import pandas as pd
import pytest
import run

ROOT = Path(__file__).parents[1]
FILES = sorted(path.name for path in run.MEASURED.glob("*.md"))


def text_of(path):
    return path.read_text(encoding="utf-8")


def table(name):
    lines = text_of(run.MEASURED / f"{name}.md").splitlines()
    header, _, *rows = (line[2:-2].split(" | ") for line in lines if line.startswith("|"))
    return pd.DataFrame(rows, columns=header).set_index(header[0])


def figures(name):
    """Return the number that each cell starts with."""
    return table(name).apply(lambda cells: cells.str.extract(r"^([-+\d.]+)")[0].astype(float))


def headline(pattern):
    """Return the numbers that the README has at the places marked # in `pattern`."""
    section = text_of(ROOT / "README.md").split("## What to expect")[1].split("\n## ")[0]
    prose = " ".join(re.sub(r"\[(.*?)\]\(.*?\)", r"\1", section, flags=re.DOTALL).split())
    found = re.search(pattern.replace("#", r"([\d,.]+)"), prose)
    assert found, f"the README no longer says {pattern!r}"
    return [float(number.replace(",", "")) for number in found.groups()]


def rounded(*values):
    return pytest.approx(values, abs=0.501)


def test_no_signal_did_better_than_a_coin():
    assert headline("no better than a coin at foreseeing falls of #%") == [15]
    cells = table("track_record-signals")["AUC after"].iloc[:6]
    assert cells.str.extract(r"\(([\d.]+) to")[0].astype(float).max(skipna=False) <= 0.5


def test_the_rates_of_the_verdict():
    rates = figures("report_verdicts-rates")["a bubble (%)"]
    said = headline("#% of past tops.* #% of the tops of random series, and at #% of random walks")
    assert said == rounded(
        *rates[["the panel's tops", "tops of the flipped panel", "random walks"]]
    )


def test_the_coverage_under_real_returns():
    real = ["real returns", "real walk", "wild walk"]
    integrated = figures("interval_coverage-integrated").loc[real].to_numpy()
    assert headline("then did so #% to #%") == rounded(integrated.min(), integrated.max())
    robust = figures("interval_coverage-methods").loc[real, "tc modified"]
    iid = figures("interval_coverage-errors").loc["iid; real returns", "tc modified"]
    said = headline("#% to #% of the time with robust errors, and #% with the default")
    assert said == rounded(robust.min(), robust.max(), iid)


def test_the_coverage_of_forecasts():
    real = figures("forecast_bands-paths").filter(like="panel", axis=0).to_numpy()
    assert headline("held the price #% to #%") == rounded(real.min(), real.max())


def test_the_misses_of_the_search():
    row = figures("global_optimum-misses").loc["standard"]
    points, misses = 3 * row["points"], row[["iid", "AR(1)", "robust"]].sum()
    assert headline("brute force at # of # points") == [points - misses, points]


def test_the_speed():
    times = figures("speed-times")
    milliseconds = 1000 * times["ours (s)"].filter(like="one window").item()
    assert headline("A window takes # ms") == pytest.approx([milliseconds], abs=5)
    ratios = times["times faster (range)"].filter(like="indicator")
    assert headline("# to # times faster") == rounded(ratios.min(), ratios.max())


def test_each_table_is_included_once_and_linked_for_github():
    manual = "".join(map(text_of, (ROOT / "docs").glob("*.md")))
    assert sorted(re.findall(r"\{include\} measured/(\S+)", manual)) == FILES
    assert sorted(re.findall(r"\]\(measured/(\S+)\)", manual)) == FILES


def test_each_table_belongs_to_a_listed_benchmark():
    assert sorted(path.name for name in run.PUBLISHED for path in run.files_of(name)) == FILES


def test_every_benchmark_is_listed(capsys):
    scripts = [path.stem for path in run.HERE.glob("*.py") if "\ndef main():" in text_of(path)]
    assert run.main([]) == 0
    listed = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert sorted(listed) == sorted(scripts)


@pytest.mark.parametrize("status", [0, 1])
def test_a_run_writes_its_tables_with_their_source(status, tmp_path, monkeypatch):
    printed = "A note\nTable sizes:\n| ρ |\n| --- |\n| 1 |\n\n| b |\n| --- |\n| 2 |\n"
    script = f"print({printed!r}); raise SystemExit({status})"
    (tmp_path / "trial.py").write_text(script, encoding="utf-8")
    (tmp_path / "trial-earlier.md").touch()
    monkeypatch.setattr(run, "HERE", tmp_path)
    monkeypatch.setattr(run, "MEASURED", tmp_path)
    monkeypatch.setattr(run, "PUBLISHED", {"trial": "--seed 5"})
    assert run.main(["trial"]) == status
    kept = {"trial-2", "trial-sizes"} | ({"trial-earlier"} if status else set())
    assert {path.stem for path in run.files_of("trial")} == kept
    written = text_of(tmp_path / "trial-sizes.md")
    assert written.startswith("| ρ |\n| --- |\n| 1 |\n\n")
    assert "`python benchmarks/trial.py --seed 5` ran for" in written
    assert ("failed" in written) == bool(status)
    assert run.running_time("trial").endswith(" min")
