"""The manual's code runs: every Python block, and every `tfenn` command."""

import re
import runpy
import shlex

import numpy as np
import pytest

import keras_tfenn as tfenn
from keras_tfenn_cli import main
from tests.support import ROOT, once, slow

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXTS = {page.name: page.read_text("utf-8") for page in PAGES}


@once
@pytest.mark.parametrize("page", [x for x in TEXTS if "```python" in TEXTS[x]])
@pytest.mark.filterwarnings("error::UserWarning", "ignore:The law fits poorly")
@slow
def test_code_blocks_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", TEXTS[page], re.S):
        fits = language == "python" and "calibrate" in code
        if fits and page in ("README.md", "parts.md", "by-material.md"):
            with pytest.warns(UserWarning, match="untested"):
                exec(code, names)
        elif language == "python":
            exec(code, names)
        for command in re.findall(r"^tfenn (.*)", code, re.M):
            assert main(shlex.split(command)) == 0, command
    assert "tfenn" in names and "tfenn: warning" not in capsys.readouterr().err
    if page == "by-material.md":  # between its curves, beside their formula
        rate, plastic = 0.3, names["plastic"]
        stress = 240 + 90 * (1 - np.exp(-15 * plastic)) + 20 * rate**0.2
        strain = plastic + stress / 7e4
        test = tfenn.experiments.uniaxial(
            true_strain=strain, true_stress=stress, time=strain / rate, temperature=433
        )
        assert test.error(tfenn.simulate(names["model"], test)) < 0.01
    if page == "README.md":
        assert names["tangent"].shape == (8, 3, 3) and (tmp_path / "rubber.f").exists()
        first, *_, last = names["network"].history.history["loss"]
        assert last < first


def test_the_api_page_lists_every_public_name():
    modules = "experiments", "materials", "models", "optimizers", "parts", "plots"
    public = {f"{x}.{name}" for x in modules for name in getattr(tfenn, x).__all__}
    public |= set(tfenn.__all__) - set(modules)
    listed = re.findall(r"^\| `([\w.]+)\(", TEXTS["api.md"], re.M)
    methods = {x for x in listed if x.rpartition(".")[0] in public}
    assert sorted(x for x in listed if x not in methods) == sorted(public)


def test_the_api_page_follows_the_docstrings():
    page = runpy.run_path(str(ROOT / "docs" / "write_api.py"))["page"]()
    assert TEXTS["api.md"] == page, "run `python docs/write_api.py`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", TEXTS[page.name]):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in titles
            ]
