"""Choosing and fetching LLVM, with the real apt and loader on a local archive of tiny libraries."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PROGRAMS = ("apt-get", "apt-cache", "dpkg", "dpkg-deb", "tar")
pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, (*PROGRAMS, "gcc"))), reason="needs apt and gcc"
)
# Only the test's own folders count as the machine's, and the wheel is never installed.
SCRIPT = """
import ctypes, os
from irs_sionna_plugin.rt.startup import libraries
libraries.SYSTEM_FOLDERS, libraries.WHEEL = ["system"], "no-wheel"
libraries.needs_new_llvm = lambda: True
libraries.prepare_llvm()
if chosen := os.environ.get(libraries.VARIABLE):
    print(ctypes.CDLL(chosen)._name)
"""


def library(path, version=0, needs=()):
    path.parent.mkdir(parents=True, exist_ok=True)
    code = f"void LLVMGetVersion(unsigned *major) {{ *major = {version}; }}"
    link = ["-shared", "-nostdlib", "-fPIC", f"-Wl,-soname,{path.name},--no-as-needed", *needs]
    subprocess.run(["gcc", *link, "-o", path, "-xc", "-"], input=code, text=True, check=True)
    return path


def package(folder, name, depends=""):
    """Pack `folder/name`, and return its entry of the archive's index."""
    control = f"Package: {name}\nVersion: 1\nArchitecture: all\nMaintainer: -\nDescription: -\n"
    control += f"Depends: {depends}\n" * bool(depends)
    (folder / name / "DEBIAN").mkdir(mode=0o755)
    (folder / name / "DEBIAN" / "control").write_text(control)
    subprocess.run(["dpkg-deb", "-Znone", "-b", name], cwd=folder, capture_output=True, check=True)
    content = (folder / f"{name}.deb").read_bytes()
    digest = hashlib.sha256(content).hexdigest()
    return f"{control}Filename: ./{name}.deb\nSize: {len(content)}\nSHA256: {digest}\n\n"


@pytest.fixture
def start(tmp_path):
    """Starts a process on a machine with LLVM 15, no conda, and empty package lists."""
    archive = tmp_path / "archive"
    library(tmp_path / "system/libLLVM-15.so.1", 15)
    inner = library(archive / "libinner/usr/lib/libinner.so.1")
    solver = library(archive / "libsolver/usr/lib/libsolver.so.4", needs=[inner])
    library(archive / "libllvm19/usr/lib/libLLVM.so.19.1", 19, needs=[solver])
    library(archive / "libllvm16/usr/lib/libLLVM-16.so.1", 16)
    (archive / "libatomic1").mkdir()
    depends = dict.fromkeys(("libinner", "libllvm16", "libatomic1"), "")
    depends |= {"libsolver": "libinner", "libllvm19": "libsolver"}
    (archive / "Packages").write_text("".join(package(archive, *each) for each in depends.items()))
    (tmp_path / "sources.list").write_text(f"deb [trusted=yes] {archive.as_uri()} ./\n")
    (tmp_path / "apt.conf").write_text(f'Dir::Etc "{tmp_path}";')
    (tmp_path / "bin").mkdir()
    for program in PROGRAMS:
        (tmp_path / "bin" / program).symlink_to(shutil.which(program))
    machine = {
        "HOME": str(tmp_path / "my home"),
        "PATH": str(tmp_path / "bin"),
        "APT_CONFIG": str(tmp_path / "apt.conf"),
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
    }
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": tmp_path}
    return lambda **more: subprocess.Popen(
        [sys.executable, "-c", SCRIPT], env=machine | more, **pipes
    )


def test_it_is_fetched_once_with_what_it_needs_even_by_two_processes(start):
    (first, said), (second, also_said) = (each.communicate() for each in [start(), start()])
    assert first == second and first.endswith("usr/lib/libLLVM.so.19.1\n")
    assert (said + also_said).count("Fetching") == 1
    assert start(PATH="").communicate() == (first, "")
    assert start(DRJIT_LIBLLVM_PATH=first.strip()).communicate() == (first, ""), "as a child does"

    Path(first.strip()).write_text("damaged")
    assert start().communicate()[0] == first


def test_a_fit_library_of_the_machine_comes_first(start, tmp_path):
    (tmp_path / "system/libLLVM.so.22.1").write_text("for another processor")
    library(tmp_path / "system/libLLVM.so", 16)
    system = library(tmp_path / "system/libLLVM-18.so.1", 18)
    assert start().communicate() == (f"{system}\n", "")

    conda = library(tmp_path / "conda/lib/libLLVM.so.21.1", 21)
    (tmp_path / "conda/conda-meta").mkdir()
    assert start(CONDA_PREFIX=str(tmp_path / "conda")).communicate() == (f"{conda}\n", "")

    own = tmp_path / "system/libLLVM-15.so.1"
    assert start(DRJIT_LIBLLVM_PATH=str(own)).communicate() == (f"{own}\n", "")
    assert not (tmp_path / "my home").exists()


def test_fetching_can_be_forbidden(start, tmp_path):
    assert start(IRS_SIONNA_NO_DOWNLOAD="1").communicate() == ("", "")
    assert not (tmp_path / "my home").exists()


def test_a_package_with_the_wrong_checksum_is_refused(start, tmp_path):
    file = tmp_path / "archive/libllvm19.deb"
    file.write_bytes(file.read_bytes().replace(b"GCC", b"XYZ"))
    chosen, said = start().communicate()
    assert not chosen and "Hash Sum mismatch" in said
    assert not list((tmp_path / "my home").rglob("*.so*"))


@pytest.mark.parametrize(
    ("machine", "cause"),
    [({"PATH": ""}, "no apt, conda"), ({"XDG_CACHE_HOME": "apt.conf"}, "XDG_CACHE_HOME")],
)
def test_a_failure_names_its_cause(start, machine, cause):
    chosen, said = start(**machine).communicate()
    assert not chosen and cause in said and "Traceback" not in said
