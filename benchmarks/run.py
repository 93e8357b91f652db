"""List the benchmarks, or run some with their published arguments and write their tables.

The manual includes the tables from docs/measured. A script that is run by itself only prints
them, so a trial with other arguments changes nothing there.
"""

import argparse
import ast
import os
import platform
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import lppls_sm as lp

HERE = Path(__file__).resolve().parent
MEASURED = HERE.parent / "docs" / "measured"
# Each script's published arguments. Take a seed that was not used while tuning.
PUBLISHED = {
    "interval_coverage": "--seed 2612",
    "own_likelihoods": "--seed 3401",
    "vote_coverage": "--seed 3402",
    "real_windows": "--seed 3704",
    "forecast_bands": "--seed 3703",
    "start_accuracy": "--seed 3404",
    "size_and_power": "--seed 3405",
    "gsadf_methods": "--seed 2614",
    "residual_tests": "--seed 2031",
    "famous_tops": "--seed 3406",
    "report_verdicts": "--seed 3801",
    "price_checks": "--seed 3414",
    "drawdown_risk": "--seed 3802 --write",
    "what_followed": "--seed 3803 --write",
    "track_record": "--seed 0",
    "paper_studies": "",
    "speed": "--seed 3409",
    "speed_of_fits": "",
    "speed_of_reports": "--seed 7",
    "scaling": "",
    "integrated_likelihood": "--seed 2613",
    "global_optimum": "--seed 3410",
    "indicator_optimum": "--seed 3413",
    "own_optima": "--seed 3412",
}
# What `common.print_table` prints: a name, if it was given one, and the rows.
TABLE = re.compile(r"(?:^Table (\w+):\n)?((?:^\|.*\n)+)", re.MULTILINE)


def question(name):
    source = (HERE / f"{name}.py").read_text(encoding="utf-8")
    return ast.get_docstring(ast.parse(source)).splitlines()[0]


def files_of(name):
    return sorted(MEASURED.glob(f"{name}-*.md"))


def running_time(name):
    texts = "".join(path.read_text(encoding="utf-8") for path in files_of(name))
    found = re.search(r"ran for ([\d.]+ min)", texts)
    return found[1] if found else "unknown"


def machine():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    processor = model[1] if model else platform.machine()
    software = f"Python {platform.python_version()}, NumPy {np.__version__}"
    return f"{os.cpu_count()} cores of {processor}, {software}"


def publish(name):
    """Run a benchmark, write each table that it prints to a file, and return its exit status."""
    words, start, printed = PUBLISHED[name].split(), time.perf_counter(), ""
    command = [sys.executable, "-X", "utf8", HERE / f"{name}.py", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        for line in process.stdout:
            print(line, end="", flush=True)
            printed += line
    minutes = (time.perf_counter() - start) / 60
    source = f"`{' '.join(['python', f'benchmarks/{name}.py', *words])}`"
    source += f" ran for {minutes:.1f} min with version {lp.__version__}, on {machine()}."
    if process.returncode:
        source += " **That run failed.**"
    else:
        for path in files_of(name):
            path.unlink()
    for number, (label, rows) in enumerate(TABLE.findall(printed), 1):
        path = MEASURED / f"{name}-{label or number}.md"
        path.write_text(f"{rows}\n<small>{source}</small>\n", encoding="utf-8")
    return process.returncode


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="without any, they are listed")
    names = parser.parse_args(arguments).names
    if unknown := [name for name in names if name not in PUBLISHED]:
        parser.error(f"no benchmark is called {', '.join(unknown)}; give no name to list them")
    if not names:
        for name in PUBLISHED:
            print(f"{name:21} {running_time(name):>8}  {question(name)}")
    if failed := [name for name in names if publish(name)]:
        print("Failed:", *failed, file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
