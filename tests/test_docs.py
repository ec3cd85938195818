import re

import pytest

from pipelines.workflow.params import Params
from tests.support.needs import ROOT

PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```python" in page.read_text()
]


def test_every_key_of_params_yaml_is_documented():
    schema, text = Params.model_json_schema(), (ROOT / "docs/parameters.md").read_text()
    sections = [
        schema,
        *(
            part
            for name, part in schema["$defs"].items()
            if name not in ("Refit", "Tuned", "Custom")
        ),
    ]
    keys = {key for section in sections for key in section.get("properties", {})}
    assert len(keys) > 80
    assert {
        key for key in keys if not re.search(rf"[`.]{key}`|^#+ .*\b{key}\b", text, re.M)
    } == set()


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_leave_a_fitted_model(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page.read_text(), re.S):
        exec(example, names)
    assert any(hasattr(value, "features_") for value in names.values())
