"""The package as a whole: its names, its layers, its extras and its manual."""

import ast
import os
import platform
import re
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest

import csradar as cr
from csradar import _core
from csradar.experiments.fmcw import simulate

ROOT = Path(__file__).parents[1]
PACKAGE = Path(cr.__file__).parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXTRAS = ["matplotlib", "h5py", "skrf", "dpkt", "distributed", "dask", "stonesoup"]

# From the bottom. A module imports only from its own folder and from earlier lines.
LAYERS = [
    "_common",
    "_core",
    "operators",
    "lasso",
    "statistics",
    "theory",
    "weights",
    "plots",
    "detectors",
    "radar",
    "io",
    "experiments",
    "stonesoup",
    "cli",
    "reference",
    "__main__ __init__",
]


def python(code, folder):
    run = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    return run.returncode, run.stdout, run.stderr


def test_imports_run_down_the_layout():
    level = {name: i for i, names in enumerate(LAYERS) for name in names.split()}
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("csradar"):
                for used in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert used == own or level[used] < level[own], f"{path} imports {used}"


def test_no_folders_of_the_core_include_each_other():
    uses = {}
    for base in ROOT / "cpp/include/csradar", ROOT / "cpp/src":
        for path in base.rglob("*.[ch]pp"):
            included = re.findall(r'#include "csradar/(.*)/', path.read_text("utf-8"))
            uses.setdefault(path.parent.relative_to(base).as_posix(), set()).update(included)
    del uses["."]  # its files are of all layers, from the packs up to a solved snapshot
    assert "points/model" in uses["points/scan"]
    TopologicalSorter({folder: used - {folder} for folder, used in uses.items()}).prepare()


@pytest.mark.parametrize("valid", [None, "auto", np.arange(64) % 7 > 1])
@pytest.mark.parametrize("call", [cr.range_doppler, cr.restore])
def test_a_frame_is_one_call_into_the_core(call, valid):
    frame, calls = simulate([(30.2, 8.5, 50), (30.4, 0, 40)], chirps=64, antennas=2, seed=0), []

    def note(_, event, function):
        if event == "c_call" and "csradar._core" in (function.__module__ or ""):
            calls.append(function.__name__)

    sys.setprofile(note)
    try:
        call(frame, valid=valid)
    finally:
        sys.setprofile(None)
    assert len(calls) == 1


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in cr.__all__:
        assert getattr(cr, name).__doc__
        assert re.search(rf"`{name}\b", page), name
    assert not hasattr(cr, "no_such_name")


def test_types_are_shipped_and_the_stub_names_the_whole_core():
    assert (PACKAGE / "py.typed").exists()
    stub = (PACKAGE / "_core" / "__init__.pyi").read_text("utf-8")
    for name in dir(getattr(_core, f"_{_core.SIMD}")):
        assert name.startswith("_") or re.search(rf"^(def |class )?{name}\b", stub, re.M), name


def imported_core(folder, installed, has_avx2, setting):
    """Runs the core's `__init__` on a given processor, beside builds that say when they load."""
    core = folder / "csradar" / "_core"
    core.mkdir(parents=True)
    (folder / "csradar" / "__init__.py").touch()
    shutil.copy(_core.__file__, core)
    (core / "_processor.py").write_text(f"HAS_AVX2 = {has_avx2}")
    for build in installed.split():
        (core / f"_{build}.py").write_text(f"print({build!r})")
    # Without site, an editable install cannot put its own modules first.
    command = [sys.executable, "-S", "-c", "import csradar._core"]
    environment = os.environ | {"CSRADAR_SIMD": setting}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("installed", "has_avx2", "setting", "loaded"),
    [
        ("portable avx2", True, "", "avx2"),
        ("portable avx2", True, "Portable", "portable"),
        ("portable avx2", False, "auto", "portable"),
        ("avx2", True, "avx2", "avx2"),
        ("portable", True, "", "portable"),
    ],
)
def test_only_the_chosen_build_is_loaded(tmp_path, installed, has_avx2, setting, loaded):
    run = imported_core(tmp_path, installed, has_avx2, setting)
    assert (run.returncode, run.stdout) == (0, f"{loaded}\n")


@pytest.mark.parametrize(
    ("installed", "has_avx2", "setting", "message"),
    [
        ("avx2", False, "", "AVX2 and FMA, which this one lacks: run `pip install"),
        ("avx2", False, "avx2", "AVX2 and FMA, which this one lacks"),
        ("avx2", True, "portable", "only the avx2 build is installed.*CSRADAR_BUILDS=all"),
        ("portable", True, "avx2", "only the portable build is installed"),
        ("portable avx2", False, "avx2", "cannot run: unset it, or set it to portable$"),
        ("portable avx2", True, "sse9", "CSRADAR_SIMD is 'sse9'.*portable or avx2$"),
        ("", True, "", "has no compiled core"),
    ],
)
def test_a_build_that_cannot_run_is_not_loaded(tmp_path, installed, has_avx2, setting, message):
    run = imported_core(tmp_path, installed, has_avx2, setting)
    assert (run.returncode, run.stdout) == (1, "")
    assert re.search(f"^ImportError: .*{message}", run.stderr, re.M)


@pytest.mark.parametrize("build", _core.BUILDS)
def test_the_environment_picks_an_installed_build(build, tmp_path, monkeypatch):
    monkeypatch.setenv("CSRADAR_SIMD", build)
    code = "from csradar import _core; print(_core.SIMD, _core.Plan64.__module__)"
    assert python(code, tmp_path)[:2] == (0, f"{build} csradar._core._{build}\n")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc/cpuinfo")
def test_the_processor_is_asked_rightly():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    assert (platform.machine() == "x86_64" and flags >= {"avx2", "fma"}) == _core.HAS_AVX2


def test_no_public_name_loads_an_extra(tmp_path):
    code = f"import sys\nfrom csradar import *\nprint(set({EXTRAS}) & set(sys.modules))"
    assert python(code, tmp_path)[:2] == (0, "set()\n")


def test_without_extras_the_demo_runs_and_a_plot_names_the_install_command(tmp_path):
    code = (
        f"import sys\nsys.modules.update(dict.fromkeys({EXTRAS}))\nfrom csradar.cli import main\n"
    )
    status, output, _ = python(code + "sys.exit(main(['demo']))", tmp_path)
    assert status == 0
    assert "DWLD" in output
    status, _, error = python(code + "sys.exit(main(['demo', '--plot', 'a.png']))", tmp_path)
    assert status == 1
    assert "pip install matplotlib" in error


def samples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if samples(p)], ids=lambda page: page.name)
def test_code_samples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "sample"}
    for sample in samples(page):
        exec(compile(sample, str(page), "exec"), namespace)
    assert namespace["cr"] is cr


def test_the_readme_sample_prints_what_it_says(capsys):
    sample = samples(PAGES[0])[0]
    exec(sample, {})
    assert sample.endswith(f"# {capsys.readouterr().out}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
