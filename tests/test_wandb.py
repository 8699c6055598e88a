import http.server
import json
import sys
import threading

import pytest
import yaml
from commands import ROOT, read, run, script, wandb_records

from lumishape.experiment._tracking import Tracker, logged_in

NOT_LOGGED_IN = {"WANDB_MODE": None, "WANDB_API_KEY": None, "WANDB_IDENTITY_TOKEN_FILE": None}
OPTIONS = {
    "name": "wandb",
    "project": "test",
    "entity": None,
    "group": None,
    "tags": [],
    "mode": None,
    "timeout": 3,
    "system_metrics": False,
}


@pytest.fixture
def server():
    """A W&B address on loopback that refuses every request, and the requests that it got."""
    requests = []

    class Refuser(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            requests.append(self.rfile.read(int(self.headers.get("Content-Length", 0))))
            self.send_error(401)

        def log_message(self, *arguments):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Refuser) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{listener.server_port}", requests
        listener.shutdown()


def test_each_job_is_one_finished_run_with_its_config_curves_and_result(tmp_path):
    small = ("M=4", "method.steps=200", "method.hidden=8", "method.validation_draws=64")
    done = run(script("train", "-m", "alpha=0.1,0.5", *small, "hydra.sweep.dir=sweep"), tmp_path)
    assert done.stdout.count("wandb sync") == 2 and "fixed_sum_rate" in done.stdout
    for job, alpha in enumerate((0.1, 0.5)):
        folder = tmp_path / "sweep" / str(job)
        (summary, records), result = wandb_records(folder), read(folder)
        assert summary["state"] == "finished"
        assert [summary["config"][key] for key in ("alpha", "eval_alpha", "M", "snr_db", "num_leds")] == [
            alpha,
            alpha,
            4,
            65,
            4,
        ]
        assert summary["summary"]["fixed_sum_rate"] == result["metrics"]["fixed_sum_rate"]
        assert summary["summary"]["curve/sum_rate"] == result["history"][-1]["sum_rate"]
        assert all(
            part in records
            for part in (f"alpha={alpha} M=4", f"{tmp_path.name}/sweep", "image-file", '"type":"artifact"')
        )


def test_a_failed_job_finishes_its_run(tmp_path):
    run(
        script("train", "method=gradient", "method.precoding=zf", "num_users=6", "hydra.run.dir=run"),
        tmp_path,
        ok=False,
    )
    assert wandb_records(tmp_path / "run")[0]["state"] == "failed"


def test_without_a_login_it_goes_offline_and_asks_no_one(tmp_path, server):
    env = NOT_LOGGED_IN | {"NETRC": str(tmp_path / "none"), "WANDB_BASE_URL": server[0]}
    done = run(script("train", "method=gradient", "hydra.run.dir=run"), tmp_path, env)
    assert "wandb sync" in done.stdout and not server[1]


def test_a_refusing_server_costs_no_result(tmp_path, server):
    env = NOT_LOGGED_IN | {
        "WANDB_API_KEY": "0" * 40,
        "NETRC": str(tmp_path / "none"),
        "WANDB_BASE_URL": server[0],
    }
    done = run(script("train", "method=gradient", "logger.timeout=5", "hydra.run.dir=run"), tmp_path, env)
    assert server[1] and "logs offline instead" in done.stdout
    assert wandb_records(tmp_path / "run")[0]["summary"]["sum_rate"] == read(tmp_path / "run")["metrics"]["sum_rate"]


def test_a_login_is_found_in_netrc_and_online_runs_resume(tmp_path, monkeypatch):
    import wandb

    (tmp_path / "netrc").write_text("machine wandb.example login user password secret\n")
    for name in NOT_LOGGED_IN:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("WANDB_BASE_URL", "https://wandb.example")
    assert logged_in("https://wandb.example") and not logged_in("https://other.example")
    calls = []
    monkeypatch.setattr(wandb, "init", lambda **options: calls.append(options) or 1 / 0)
    with Tracker({"logger": OPTIONS}, tmp_path).running("job7", "name", None, "train"):
        pass
    assert [(call["mode"], call["resume"], call["id"]) for call in calls] == [
        ("online", "allow", "job7"),
        ("offline", None, "job7"),
    ]


@pytest.mark.parametrize("name", ["robustness", "firefly"])
def test_the_command_that_an_agent_would_run(tmp_path, name):
    from wandb.sdk.launch.sweeps.utils import create_sweep_command_args

    sweep = yaml.safe_load((ROOT / f"sweeps/wandb/{name}.yaml").read_text())
    point = {
        key: rule.get("value", rule.get("values", [rule.get("min")])[0]) for key, rule in sweep["parameters"].items()
    }
    macros = create_sweep_command_args({"args": {key: {"value": value} for key, value in point.items()}})
    macros |= {"env": [], "interpreter": [sys.executable], "program": [ROOT / sweep["program"]]}
    run([part for word in sweep["command"] for part in macros.get(word.strip("${}"), [word])], tmp_path)
    (folder,) = tmp_path.glob("outputs/*/*")
    config = json.loads((folder / "result.json").read_text())["config"]
    assert all(
        (config["method"][key[7:]] if key.startswith("method.") else config[key]) == value
        for key, value in point.items()
    )
    assert sweep["metric"]["name"] in wandb_records(folder)[0]["summary"]
