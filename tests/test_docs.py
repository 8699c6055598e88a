"""What the manual says, against the code."""

import json
import re
import sys

import pytest
import settings_page
from commands import ROOT, run
from hydra.utils import get_class
from omegaconf import OmegaConf

import lumishape
from lumishape.cli.messages import known_keys
from lumishape.model.problem import CHOICES

DOCS = ROOT / "docs"


def test_the_python_reference_has_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: (\w+)", (DOCS / "reference/python.md").read_text(), re.M)
    assert sorted(listed) == sorted(lumishape.__all__)


def test_the_table_of_methods_is_what_they_declare():
    page = (DOCS / "background/methods.md").read_text()
    header, *rows = (
        line.replace("`", "").strip("| ").split(" | ") for line in re.findall(r"^\| (?:Takes |`\w+=\w+`).*", page, re.M)
    )
    choices = {f"{name}={value}": (name, value) for name, values in CHOICES.items() for value in values} | {
        "weights": ("weights", True),
        "dimming": ("dimming", True),
    }
    stated = {setting: row[1:] for row in rows for setting in row[0].split(", ")}
    assert sorted(header[1:]) == sorted(path.stem for path in (ROOT / "conf/method").glob("*.yaml"))
    for column, method in enumerate(header[1:]):
        supports = get_class(OmegaConf.load(ROOT / f"conf/method/{method}.yaml")["_target_"]).supports
        for setting, (name, value) in choices.items():
            assert (stated[setting][column] if setting in stated else "yes") == (
                "yes" if value in supports.get(name, [value]) else "no"
            )


def test_the_page_of_settings_is_current_and_has_every_key():
    page = settings_page.PAGE.read_text()
    assert page == settings_page.page(), "run python docs/settings_page.py"
    keys = {key.removeprefix("eval_") for command in ("train", "evaluate") for key in known_keys(command)}
    groups = {key.rpartition(".")[0] for key in keys}
    for key in keys - groups - {"channel.name", "draws", "sampler"}:
        parent, _, name = key.rpartition(".")
        assert f"| `{key}` |" in page or re.search(rf"^\| `{parent}` .*`{name}`: ", page, re.M), key


@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_the_help_is_short_and_names_real_keys(command, tmp_path):
    text = run([sys.executable, ROOT / f"{command}.py", "--help"], tmp_path).stdout
    named = set(re.findall(r"^  ([a-zM_.]+)=", text, re.M)) - {"hydra.run.dir"}
    assert len(text.splitlines()) < 30 and len(named) > 5 and named <= set(known_keys(command))


def test_every_link_leads_somewhere():
    pages = {path: path.read_text() for path in [ROOT / "README.md", *DOCS.rglob("*.md")]}
    for path, text in pages.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            file = path.parent / target if target else path
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.M) if anchor else []
            assert file.exists() and (
                not anchor or anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
            ), (path.name, target, anchor)


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows_and_its_model_learns_the_robust_design(tmp_path):
    cells = [cell for cell in json.loads((DOCS / "tutorial.ipynb").read_text())["cells"] if cell["cell_type"] == "code"]
    (tmp_path / "cells.py").write_text("\n".join("".join(cell["source"]) for cell in cells))
    shown = "".join("".join(output.get("text", "")) for cell in cells for output in cell["outputs"])
    rates, stored = (
        {name: float(rate) for name, rate in re.findall(r"^([\w-]+): ([\d.]+) ", text, re.M)}
        for text in (run([sys.executable, tmp_path / "cells.py"], tmp_path).stdout, shown)
    )
    assert stored == pytest.approx(rates, abs=0.005) and (tmp_path / "design.png").exists()
    assert rates["autoencoder"] == pytest.approx(rates["robust"], abs=0.01) and rates["robust"] > rates["non-robust"]
    assert rates["table"] > rates["robust"] and rates["skewed"] > 1.2 * rates["uniform"]
