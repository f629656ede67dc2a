import re

import pytest

from tests.support import ROOT, once

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = {
    page.name: re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)
    for page in PAGES
}


@once
@pytest.mark.parametrize("page", [page for page in BLOCKS if BLOCKS[page]])
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(BLOCKS[page]), names)
    assert "tfenn" in names
