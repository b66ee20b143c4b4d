"""The examples of the pages on Python and on hierarchies run."""

import re
from pathlib import Path

import pytest


@pytest.mark.parametrize("name", ["python.md", "hierarchies.md"])
def test_the_examples_run(name: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    page = (Path(__file__).parents[3] / "docs" / name).read_text("utf-8")
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert examples
    monkeypatch.chdir(tmp_path)
    exec("\n".join(examples), {})
