"""The report in a real browser, and from the command line."""

import json
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.image import imread

import keras_tfenn as tfenn
from keras_tfenn_cli import main
from tests.assessment.test_faults import linear, squeezed
from tests.assessment.test_refits import least_squares, rays, stiffening
from tests.solvers.test_material import hooke
from tests.support import normal, once, slow

pytestmark = once

NAMES = ['<script>document.title="x"</script>', "</td><img src=x>", "$\\frac{ & 鋼\x01"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def browser(tmp_path):
    names = "chromium", "chromium-browser", "google-chrome"
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("Chromium is not installed")

    def show(file, *flags):
        offline = "--host-resolver-rules=MAP * ~NOTFOUND"
        flags += "--headless", "--no-sandbox", "--disable-gpu", offline
        flags += (
            "--disable-background-networking",
            f"--user-data-dir={tmp_path}/profile",
        )
        command = [program, *flags, file.as_uri()]
        result = subprocess.run(command, capture_output=True, timeout=120, check=True)
        return result.stdout.decode()

    return show


@slow
def test_the_report_opens_and_prints_and_names_stay_text(browser, tmp_path):
    strain, file = rays(normal(6, 3)), tmp_path / "report.html"
    data, groups = (strain, stiffening(strain)), np.repeat([*NAMES, 4, 5, 6], 20)
    options = {"groups": groups, "name": NAMES[0], "train": least_squares}
    report = tfenn.assess(least_squares(*data), data, 2, verbose=0, **options)
    report.save(file)
    picture, paper = tmp_path / "a.png", tmp_path / "a.pdf"
    page = Page(browser(file, "--dump-dom"))
    sections = [x["id"] for tag, x in page.tags if tag == "section"]
    assert sections == ["verdict", "data", "curves", "findings", "deck"]
    assert all(name in page.text for name in NAMES)
    assert all(x.message in page.text for x in report.findings)
    assert report.verdict in page.text and "cannot be exported" in page.text
    links = [x[key] for _, x in page.tags for key in ("src", "href") if key in x]
    assert len(links) == 4 and all(x.startswith("data:") for x in links)
    assert "script" not in dict(page.tags) and "url(" not in page.text

    browser(file, f"--screenshot={picture}", "--window-size=900,2400")
    # Only a figure that the browser could read has the curves' green.
    green = abs(imread(picture)[..., :3] - [0.173, 0.627, 0.173]).max(axis=2) < 0.05
    assert green.sum() > 500
    browser(file, f"--print-to-pdf={paper}")
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", paper.read_bytes())) <= 5


@slow
def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    hooke().save("soft steel.keras")
    strain = squeezed(0.5)
    np.savez("data.npz", strain=strain, stress=hooke()(strain[:, None])[:, 0])
    line = ["check", "soft steel.keras", "data.npz", "--convention", "mandel"]
    line += ["--measure", "green"]
    assert main([*line, "--json", "--report", "r.html"]) == 0
    result, text = (
        json.loads(capsys.readouterr().out),
        (tmp_path / "r.html").read_text(),
    )
    first = result["findings"][0]
    assert not result["passed"] and first["severity"] == "severe" and first["strain"]
    for finding in result["findings"]:
        assert all(finding[x] in Page(text).text for x in ("message", "load", "cure"))
    assert "*MATERIAL, NAME=softsteel" in text and "data.npz" in text
    assert main([*line, "--strict"]) == 3
    assert "severe, stability: The law is unstable" in capsys.readouterr().out
    for flags, message in [
        ("--report data.npz", "also an input"),
        ("--report none/r.html", "folder does not exist"),
        ("--steps 5", "Add --refits"),
        ("--uniaxial a.csv", "Give tables, or else"),
    ]:
        assert main(line + flags.split()) == 1 and message in capsys.readouterr().err


@slow
def test_the_command_takes_laboratory_tests(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    hooke().save("law.keras")
    (tmp_path / "a.csv").write_text("strain,stress\n0,0\n0.001,0.0025\n0.002,0.005\n")
    line = "check law.keras --uniaxial a.csv --measure small --strict --json --plots ."
    line += " --strain-measure nominal --stress-measure nominal"
    assert main(line.split()) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["relative_error"] < 1e-9 and result["plots"] == ["experiments.png"]
    assert result["coverage"]["uniaxial tension"] == 1
    assert result["coverage"]["hydrostatic compression"] == 0


def test_a_report_without_matplotlib_has_all_but_its_curves(tmp_path, monkeypatch):
    report = tfenn.assess(linear(np.eye(3)), (np.eye(3), np.eye(3)), verbose=0)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    report.save(tmp_path / "a.html")
    text = (tmp_path / "a.html").read_text("utf-8")
    assert report.verdict in text and "Curves need Matplotlib" in text
