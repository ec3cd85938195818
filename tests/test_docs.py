import re

import pytest
from typer.main import get_command

from pipelines.cli.main import app
from pipelines.workflow.reference import reference
from pipelines.workflow.workspace.params import Params
from tests.support.needs import ROOT
from tests.support.pages import commands_in

ALL_PAGES = (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
PAGES = [page for page in ALL_PAGES if "```python" in page.read_text()]


def test_every_key_of_params_yaml_is_documented():
    schema, text = Params.model_json_schema(), (ROOT / "docs/parameters.md").read_text()
    sections = [
        schema,
        *(
            part
            for name, part in schema["$defs"].items()
            if name not in ("Refit", "Tuned", "Previous", "Custom")
        ),
    ]
    keys = {key for section in sections for key in section.get("properties", {})}
    assert len(keys) > 80
    assert {
        key for key in keys if not re.search(rf"[`.]{key}`|^#+ .*\b{key}\b", text, re.M)
    } == set()


def test_the_reference_is_that_of_todays_schema():
    assert (ROOT / "docs/reference.md").read_text() == reference()


def test_every_command_in_the_docs_is_one_that_loanlens_takes():
    commands = [own[1:] for page in ALL_PAGES for own in commands_in(page) if own[0] == "loanlens"]
    assert len(commands) > 25
    for name, *arguments in commands:
        if "[--portfolio" not in arguments:
            get_command(app).commands[name].make_context(name, arguments)


def test_every_link_leads_to_a_page_and_a_heading():
    for page in ALL_PAGES:
        for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                assert anchor in [own.replace(",", "").replace(" ", "-") for own in headings]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_leave_a_fitted_model(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page.read_text(), re.S):
        exec(example, names)
    assert any(hasattr(value, "features_") for value in names.values())
