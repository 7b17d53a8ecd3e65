"""A run with a limit on iterations gives the same result on any processor."""

import ast
import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest
from numpy._core._multiarray_umath import __cpu_dispatch__

import rsud

PACKAGE = Path(rsud.__file__).parent
# What numpy or BLAS works out differently on each processor. rsud/numeric/portable.py has stand-ins.
BY_BLAS = {"@", "dot", "vdot", "vecdot", "inner", "matmul", "tensordot", "einsum", "linalg", "convolve"}
INEXACT = {
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "power", "cbrt", "geomspace", "logspace"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arccos", "arctan", "arctan2"),
}
HARMLESS = {
    # These only lay out a picture.
    "planning/cycles/export.py": {"linalg"},
    "planning/replicas/export.py": {"@", "sin", "cos"},
    "planning/zones/plan.py": {"cos"},
    # These are rounded at once to far fewer digits, at steps that no input favours.
    "feeds/city.py": {"arctan2"},
    "planning/cycles/inputs/tsplib.py": {"cos", "arccos"},
    "reach/obstacles.py": {"arctan2", "log10"},
}


def dependent_on_processor(source):
    """The line and the name of each use."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Call(func=ast.Attribute(attr="argsort"), keywords=keywords):
                if "kind='stable'" not in map(ast.unparse, keywords):
                    yield node.lineno, "argsort"
            case ast.Attribute(attr="argpartition" | "dot" as name):
                yield node.lineno, name
            case ast.Attribute(value=ast.Name(id="np"), attr=name) if name in BY_BLAS | INEXACT:
                yield node.lineno, name
            case ast.BinOp(op=ast.MatMult()) | ast.AugAssign(op=ast.MatMult()):
                yield node.lineno, "@"


@pytest.mark.parametrize(
    "source",
    ["np.argsort(a)", "a.argsort(axis=1)", "np.argpartition(a, 3)", "a @ b", "a.dot(b)", "np.exp(a)"],
)
def test_the_guard_sees(source):
    assert list(dependent_on_processor(source))


def test_no_module_uses_what_depends_on_the_processor():
    files = {path.relative_to(PACKAGE).as_posix(): path for path in PACKAGE.rglob("*.py")}
    found = [
        f"{file}:{line}: {name}"
        for file, path in files.items()
        for line, name in dependent_on_processor(path.read_text())
        if name not in HARMLESS.get(file, ())
    ]
    assert not found, 'sort with kind="stable", write a @ b as (a * b).sum(), or use rsud.numeric.portable'


@pytest.mark.timeout(600)  # it may have to compile
def test_results_are_the_same_without_the_processors_optional_features(tmp_path):
    def results(name, **settings):
        (tmp_path / name).mkdir()
        ours = {key: value for key, value in os.environ.items() if not key.startswith("NPY_")}
        run = subprocess.run(
            [sys.executable, Path(__file__).with_name("every_search.py")],
            cwd=tmp_path / name,
            env=ours | {"PYTHONPATH": str(PACKAGE.parent), "OPENBLAS_NUM_THREADS": "1"} | settings,
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, run.stderr
        return json.loads(run.stdout)

    plainest = {"NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__)}
    if blas := {"x86_64": "Nehalem", "aarch64": "ARMV8"}.get(platform.machine()):
        plainest["OPENBLAS_CORETYPE"] = blas
    best, plain = results("best"), results("plain", **plainest)
    assert {name: (best[name], plain[name]) for name in best if best[name] != plain[name]} == {}
