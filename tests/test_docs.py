import inspect
import json
import re

import jsonschema
import pytest
from typer.main import get_command

import pipelines
from pipelines.cli.main import app
from pipelines.workflow.reference import reference
from pipelines.workflow.workspace.schema import json_schema
from tests.support.needs import ROOT
from tests.support.pages import commands_in
from tests.support.workspaces import read_params, run

ALL_PAGES = (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
PAGES = [page for page in ALL_PAGES if "```python" in page.read_text()]


def test_every_key_of_params_yaml_has_a_description():
    sections = {"": json_schema(), **json_schema()["$defs"]}
    keys = [
        (name, key, entry.get("description"))
        for name, section in sections.items()
        for key, entry in section.get("properties", {}).items()
        if name not in ("Refit", "Tuned", "Previous")
    ]
    assert len(keys) > 300
    assert [(name, key) for name, key, said in keys if not said] == []


def test_the_page_of_parameters_and_the_schema_are_those_of_todays_settings():
    assert (ROOT / "docs/reference/parameters.md").read_text() == reference()
    assert json.loads((ROOT / "params.schema.json").read_text()) == json_schema()


def test_an_editor_accepts_what_init_writes_and_marks_a_wrong_key(workspace):
    for root in (ROOT, workspace):
        name = re.match(
            r"# yaml-language-server: \$schema=(.*)", (root / "params.yaml").read_text()
        )[1]
        schema, content = json.loads((root / name).read_text()), read_params(root)
        jsonschema.validate(content, schema)
    content["portfolios"]["book"]["binning"]["max_bin"] = 5
    with pytest.raises(jsonschema.ValidationError, match="max_bin"):
        jsonschema.validate(content, schema)


@pytest.mark.parametrize("name", pipelines.__all__)
def test_a_public_name_is_in_the_manual_with_its_parameters_and_an_example(name):
    public = getattr(pipelines, name)
    assert f":: pipelines.{name}\n" in (ROOT / "docs/reference/api.md").read_text()
    described, example = public.__doc__.split("Parameters\n")[1].split("Examples\n")
    assert ">>> " in example
    if inspect.isfunction(public):
        assert set(inspect.signature(public).parameters) <= set(re.findall(r"\w+", described))


def test_a_shell_completes_commands_and_options(tmp_path, monkeypatch):
    monkeypatch.setenv("_LOANLENS_COMPLETE", "complete_bash")
    for words, expected in (("loanlens ref", "refit"), ("loanlens score --por", "--portfolio")):
        monkeypatch.setenv("COMP_WORDS", words)
        monkeypatch.setenv("COMP_CWORD", str(words.count(" ")))
        assert run(tmp_path, "loanlens").split() == [expected]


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
                assert anchor in [re.sub("[,']", "", own).replace(" ", "-") for own in headings]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_leave_a_fitted_model(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page.read_text(), re.S):
        exec(example, names)
    assert any(hasattr(value, "features_") for value in names.values())
