"""What the manual says, against the code."""

import json
import re
import sys

import pytest
from commands import ROOT, run
from hydra.utils import get_class
from omegaconf import OmegaConf

import lumishape
from lumishape.experiment._messages import known_keys
from lumishape.problem._problem import CHOICES

DOCS = ROOT / "docs"


def test_the_python_reference_has_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: (\w+)", (DOCS / "python.md").read_text(), re.M)
    assert sorted(listed) == sorted(lumishape.__all__)


def test_the_table_of_methods_is_what_they_declare():
    page = (DOCS / "methods.md").read_text()
    header, *rows = (
        line.replace("`", "").strip("| ").split(" | ")
        for line in re.findall(r"^\| (?:Takes|`(?:\w+=\w+|weights|dimming)`) \|.*", page, re.M)
    )
    choices = {f"{name}={value}": (name, value) for name, values in CHOICES.items() for value in values} | {
        "weights": ("weights", True),
        "dimming": ("dimming", True),
    }
    stated = {row[0]: row[1:] for row in rows}
    assert sorted(header[1:]) == sorted(path.stem for path in (ROOT / "conf/method").glob("*.yaml"))
    for column, method in enumerate(header[1:]):
        supports = get_class(OmegaConf.load(ROOT / f"conf/method/{method}.yaml")["_target_"]).supports
        for setting, (name, value) in choices.items():
            assert (stated[setting][column] if setting in stated else "yes") == (
                "yes" if value in supports.get(name, [value]) else "no"
            )


def test_every_key_is_explained_and_every_link_leads_somewhere():
    pages = {path: path.read_text() for path in [ROOT / "README.md", *DOCS.glob("*.md")]}
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]*`", "\n".join(pages.values())))))
    assert not {
        key for command in ("train", "evaluate") for key in known_keys(command) if key.split(".")[-1] not in words
    }
    for path, text in pages.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            file = path.parent / target if target else path
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.M) if anchor else []
            assert file.exists() and (
                not anchor or anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
            ), (path.name, target, anchor)


def test_the_tutorial_runs_and_its_model_learns_the_robust_design(tmp_path):
    cells = json.loads((DOCS / "tutorial.ipynb").read_text())["cells"]
    (tmp_path / "cells.py").write_text(
        "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    )
    rates = dict(
        re.findall(r"^([\w-]+): ([\d.]+) ", run([sys.executable, tmp_path / "cells.py"], tmp_path).stdout, re.M)
    )
    assert float(rates["robust"]) > float(rates["non-robust"]) and (tmp_path / "design.png").exists()
    assert float(rates["autoencoder"]) == pytest.approx(float(rates["robust"]), abs=0.01)
    assert float(rates["table"]) > float(rates["robust"]) and float(rates["skewed"]) > 1.2 * float(rates["uniform"])
