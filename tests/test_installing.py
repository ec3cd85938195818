"""The package as others get it. Its dependencies are borrowed from this environment."""

import re
import shutil
import sys
import sysconfig
import tomllib

import pytest

from pipelines.plumbing.extras import install_command, requirements_of
from tests.support.needs import ROOT
from tests.support.workspaces import edit, run, snapshot


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_init_and_refit_work_outside_the_checkout(origin, tmp_path):
    source, home = tmp_path / "source", tmp_path / "environment"
    for name in ("pipelines", "dagster_project"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if origin == "wheel":
        run(source, sys.executable, "-m", "build", "--no-isolation")
        package = next(source.glob("dist/*.whl"))
    else:
        run(source, "git", "init")
        run(source, "git", "add", ".")
        run(
            source,
            "git",
            "-c",
            "user.name=Test",
            "-c",
            "user.email=test@example.invalid",
            "commit",
            "-m",
            "All",
        )
        package = f"git+{source.as_uri()}"

    run(tmp_path, sys.executable, "-m", "venv", "--without-pip", home)
    site = next(home.glob("lib/*/site-packages"))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = ("--no-deps", "--no-build-isolation", "--ignore-installed", "--no-index")
    run(tmp_path, home / "bin/python", "-m", "pip", "install", *options, package)
    shutil.rmtree(source)
    assert str(site) in run(
        tmp_path, home / "bin/python", "-c", "import pipelines; print(pipelines)"
    )

    installed = snapshot(site)
    run(tmp_path, home / "bin/loanlens", "init", "book")
    if origin == "git":
        # pip has built the same wheel from it.
        assert "consumer" in (tmp_path / "book/dvc.yaml").read_text()
        return
    edit(tmp_path / "book", {".models": ["scorecard"], ".source.simulate.loans": 5000})
    edit(tmp_path / "book", {".features.use": ["bureau_score", "unemployment"]})
    report = (
        run(tmp_path / "book", home / "bin/loanlens", "refit", "--portfolio=consumer")
        .split("Report: ")[1]
        .strip()
    )
    assert "The loans are simulated" in (tmp_path / "book" / report).read_text()
    assert snapshot(site) == installed


def pretender(file, pretence):
    """A real Python that runs `pretence` before the code that it is given with -c."""
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(
        f'#!/bin/sh\nexec "{sys.executable}" -c "import sys, platform; {pretence}\n$2"\n'
    )
    file.chmod(0o755)
    return file


OLD = "sys.version_info = (3, 9, 6)"
INTEL_MAC = "platform.system, platform.machine = lambda: 'Darwin', lambda: 'x86_64'"


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    return tmp_path


@pytest.mark.parametrize(("pretence", "cause"), [(OLD, "3.11 or later"), (INTEL_MAC, "Intel Mac")])
def test_make_refuses_a_python_that_cannot_work(checkout, pretence, cause):
    python = pretender(checkout / "a python", pretence)
    assert cause in run(checkout, "make", "run", f"PYTHON={python}", fails=True)
    assert not (checkout / ".venv").exists()


@pytest.mark.slow
def test_a_venv_of_a_wrong_python_is_made_again_and_a_sound_one_is_kept(checkout):
    pretender(checkout / ".venv/bin/python", OLD)
    command = ("sh", "deploy/make_venv.sh", sys.executable)
    assert "Making .venv" in run(checkout, *command)
    assert str(checkout) in run(checkout, ".venv/bin/python", "-c", "import pip; print(pip)")
    assert run(checkout, *command) == run(checkout, *command, "chosen") == ""


def test_an_extras_advice_names_its_libraries():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for extra in ("celery", "onnx", "postgres", "text"):
        named = re.findall('"(.*?)"', install_command(extra))
        assert sorted(named) == sorted(project["optional-dependencies"][extra])
    assert "torch" in {needed.name for needed in requirements_of()}


def test_nothing_asks_pip_for_loanlens_by_name():
    patterns = ("*.md", "docs/**/*.md", "pipelines/**/*.py", "dagster_project/*.py")
    asking = re.compile(r"pip install\W+loanlens", re.I)
    files = [file for pattern in patterns for file in ROOT.glob(pattern)]
    assert [file.name for file in files if asking.search(file.read_text(encoding="utf-8"))] == []
