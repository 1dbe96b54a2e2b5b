"""The JSON Schema, the reference and every example stay true to the code."""

import json
import os
import textwrap

import jsonschema
import pytest
import yaml
from click.testing import CliRunner

from edgeagent.cli import check, schema
from edgeagent.config.jsonschema import json_schema
from edgeagent.config.reference import reference
from tests.support.data import ROOT
from tests.support.manual import PAGES, blocks, name_of

ONE = "pipelines:\n  - name: flow\n    topic: plant/#\n"


def examples():
    for path in sorted(ROOT.glob("config/*.yaml")):
        yield pytest.param(path.read_text(), id=path.name)
    for page in PAGES:
        for number, block in enumerate(blocks(page.read_text(), "ya?ml"), 1):
            yield pytest.param(textwrap.dedent(block), id=f"{name_of(page)} {number}")


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft7Validator.check_schema(json_schema())
    return jsonschema.Draft7Validator(json_schema())


@pytest.mark.parametrize("text", list(examples()))
def test_every_example_passes_check_with_no_variables_set(text, tmp_path, validator):
    path = tmp_path / "example.yaml"
    path.write_text(text)
    result = CliRunner(env=dict.fromkeys(os.environ)).invoke(check.command, ["-c", str(path)], catch_exceptions=False)
    assert result.exit_code == 0
    validator.validate(yaml.safe_load(text))


def test_the_committed_schema_and_reference_are_current():
    printed = CliRunner().invoke(schema.command).stdout
    assert json.loads((ROOT / "config/edgeagent.schema.json").read_text()) == json.loads(printed), (
        "run `make reference`"
    )
    assert (ROOT / "docs/reference/configuration-keys.md").read_text() == reference(), "run `make reference`"


def test_every_key_is_explained():
    assert [row for row in reference().splitlines() if row.endswith("|  |")] == []


@pytest.mark.parametrize(
    "line",
    ["horizon: ${STEPS}", "stale_after: off", "forecast_interval: 0", "field: 201", "params:", "params: {mode: paper}"],
)
def test_the_schema_allows_what_the_loader_does(validator, line):
    validator.validate(yaml.safe_load(f"{ONE}    {line}\n"))


@pytest.mark.parametrize(
    "line",
    [
        "horizn: 1",
        "horizon: -1",
        "period: 10x",
        "period: 10",
        "gaps: some",
        "algorithm: arima",
        "params: {mod: paper}",
        "algorithm: esn\n    params: {mod: paper}",
    ],
)
def test_the_schema_underlines_mistakes(validator, line):
    assert not validator.is_valid(yaml.safe_load(f"{ONE}    {line}\n"))
