"""Builds belong to their compiler, and a failure names its cause."""

import json
import os
import subprocess
import sys

import pytest

from bmvr.circuit import Circuit, Custom, InputError, SimulationError, Task, simulate
from bmvr.circuit.engines import builds, toolchain
from bmvr.circuit.engines.standalone import StandaloneProgram
from bmvr.models.core.blueprint import Blueprint, Definition, NeuronGroup

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the compiler is not found by PATH on Windows")
TASK = Task([[1.0], [-1.0]], [[1.0], [-1.0]])


def run(circuit=None, **options):
    return simulate(circuit or Circuit(pyramidal=1), TASK, level="rate", presentations=5, **options)


def script(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def named(name):
    own = Custom(equations=f"dq/dt = ({name} - q) / (10*ms) : 1", values={name: 2})
    return Circuit(pyramidal=1, custom={"pyramidal": own})


@pytest.fixture
def sham_builds(tmp_path, monkeypatch):
    """Gives the folder of a build, whose program is a script that starts or does not."""
    monkeypatch.setenv("BMVR_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setattr(toolchain, "require", lambda folder: None)

    def build(program="echo ready"):
        def compile_(request, folder):
            script(folder / builds.PROGRAM, program)
            (folder / "static_arrays").mkdir()
            (folder / "manifest.json").write_text(json.dumps({"state": {}, "stimuli": {}, "recorded": {}}))
            (folder / "checksums.txt").write_text(builds._checksums(folder))

        monkeypatch.setattr(builds, "_compile", compile_)
        return builds.build(Blueprint(0.001, (), ()), 1, lambda: None)

    return build


def test_each_compiler_has_its_own_builds(sham_builds, tmp_path, monkeypatch):
    folders, usual = [], os.environ["PATH"]
    for module in ("gcc-12", "gcc-14", "gcc-12"):
        script(tmp_path / module / "g++", f"echo {module}")
        monkeypatch.setenv("PATH", f"{tmp_path / module}:{usual}")
        folders.append(sham_builds())
    assert folders[0] == folders[2] != folders[1]


def test_a_node_with_no_compiler_uses_a_build_only_if_it_starts(sham_builds, tmp_path, monkeypatch):
    script(tmp_path / "g++", "echo 14")
    monkeypatch.setenv("CXX", str(tmp_path / "g++"))
    lacking = "libstdc++.so.6: version GLIBCXX_3.4.32 not found"
    folder = sham_builds(f'test -n "$LOADED" && echo ready || echo "{lacking}"')
    with pytest.raises(SimulationError, match=r"GLIBCXX.*libraries of the compiler") as error:
        StandaloneProgram(folder).run({}, {}, 0, 1)
    assert "space" not in str(error.value)
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(toolchain.NoCompiler):
        sham_builds()
    monkeypatch.setenv("LOADED", "1")
    assert sham_builds() == folder


def test_a_name_that_cpp_reserves_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(builds, "_compile", lambda *_: pytest.fail("the refusal comes first"))
    with pytest.raises(InputError, match=r"custom\.pyramidal: the name 'long'"):
        run(named("long"))


@pytest.mark.parametrize(
    ("output", "blames_disk"), [("a.cpp:1: error: no such thing", False), ("No space left on device", True)]
)
def test_the_disk_is_blamed_only_when_it_is_full(output, blames_disk, tmp_path):
    message = str(toolchain.failure(Blueprint(0.001, (), ()), output, tmp_path))
    assert output in message
    assert ("Make room" in message) == blames_disk


def test_a_name_that_is_a_macro_is_found_when_the_build_fails(tmp_path):
    (tmp_path / "main.cpp").write_text("#include <stdio.h>\n")
    cells = NeuronGroup("pyramidal", (Definition("EOF", "EOF", "", "1"),), (), 1)
    with pytest.raises(InputError, match="the name 'EOF'"):
        toolchain.failure(Blueprint(0.001, (cells,), ()), "error: expected unqualified-id", tmp_path)


@pytest.mark.slow
def test_a_users_brian2_preferences_do_not_reach_the_build(tmp_path):
    (tmp_path / ".brian").mkdir()
    (tmp_path / ".brian/user_preferences").write_text(
        "codegen.cpp.compiler = 'gcc'\ncodegen.cpp.extra_compile_args = ['-ffast-math']\n"
    )
    code = (
        "from bmvr.circuit import *; task = Task([[1.0], [-1.0]], [[1.0], [-1.0]])\n"
        "for backend in ('standalone', 'numpy'):\n"
        "    run = simulate(Circuit(pyramidal=1), task, level='rate', presentations=5, backend=backend)\n"
        "    print(run.weights.W1.item())"
    )
    environment = os.environ | {"HOME": str(tmp_path), "BMVR_CACHE": str(tmp_path / "cache")}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    compiled, interpreted = map(float, done.stdout.split())
    assert compiled == pytest.approx(interpreted, rel=1e-12)
    (makefile,) = tmp_path.rglob("makefile")
    assert "-ffast-math" not in makefile.read_text()


def test_the_compilers_words_are_read_from_where_windows_has_them(tmp_path):
    (tmp_path / "winmake.log").write_text(
        "PATH=C:\\tools\nmain.cpp(3): error C2065: 'v': undeclared identifier\n"
    )
    assert "error C2065" in str(toolchain.failure(Blueprint(0.001, (), ()), "It failed.", tmp_path))
