"""The package as others get it. Its dependencies are borrowed from this environment."""

import shutil
import sys
import sysconfig

import pytest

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
    edit(tmp_path / "book", {".models": ["scorecard"], ".source.simulate.loans": 5000})
    edit(tmp_path / "book", {".features.use": ["bureau_score", "unemployment"]})
    report = (
        run(tmp_path / "book", home / "bin/loanlens", "refit", "--portfolio=consumer")
        .split("Report: ")[1]
        .strip()
    )
    assert "The loans are simulated" in (tmp_path / "book" / report).read_text()
    assert snapshot(site) == installed
