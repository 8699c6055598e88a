"""Runs with chosen settings and metrics, on the design of a saved result."""

import json
from pathlib import Path

from commands import ROOT, read

from lumishape.report.frame import frame_of
from lumishape.report.run import Run
from lumishape.results.result_file import result_of

SAVED = read(ROOT / "tests/fixtures/format1")
AE, FA, ZF = ({"name": name} for name in ("ae", "fa", "zf_ao"))


def record(metrics=(), parts=(), **config):
    config = SAVED["config"] | {"receiver": "informed"} | config
    return SAVED | {"config": config, "metrics": SAVED["metrics"] | dict(metrics), **dict(parts)}


def frame(records):
    return frame_of([Run(Path(str(number)), result_of(each, ROOT)) for number, each in enumerate(records)])


def save(folder, records):
    for number, each in enumerate(records):
        (folder / str(number)).mkdir(parents=True)
        (folder / str(number) / "result.json").write_text(json.dumps(each))


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def curves_of(axes):
    return [bars.lines[0].get_ydata().tolist() for bars in axes.containers]
