import http.server
import json
import sys
import threading
from pathlib import Path

import pytest
import yaml
from commands import ROOT, read, run, script, wandb_records

NOT_LOGGED_IN = {"WANDB_MODE": None, "WANDB_API_KEY": None, "WANDB_IDENTITY_TOKEN_FILE": None}
RECORDER = """
import json, pathlib, types, wandb
from lumishape.cli.tracking import LoggerSettings, Tracker

def finish(**options):
    if {late}:
        raise TimeoutError("Timed out finishing run.")

def record(**options):
    print(json.dumps({{key: options[key] for key in ("mode", "group", "tags", "resume")}}))
    return types.SimpleNamespace(
        define_metric=lambda *a, **k: None, resumed=False, dir="run dir/files", url="", finish=finish,
        offline=options["mode"] != "online"
    )

wandb.init = record
with Tracker(LoggerSettings(**{settings}), {{}}, pathlib.Path()).running("job7", "name", "long/" * 40, "train"):
    pass
"""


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


@pytest.mark.slow
def test_each_job_is_one_finished_run_with_its_config_curves_and_result(tmp_path):
    small = ("M=4", "method.steps=100", "method.hidden=8", "method.validation_draws=64")
    done = run(script("train", "-m", "alpha=0.1,0.5", *small, "hydra.sweep.dir=sweep"), tmp_path)
    assert "wandb sync sweep/*/wandb/offline-run-* sweep/wandb/" in done.stdout and "mean_sum_rate" in done.stdout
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
        assert summary["summary"]["curve/objective"] == result["history"][-1]["objective"]
        (row,) = (line for line in records.splitlines() if '"history"' in line and "objective_rate" in line)
        assert all(f'"{key}"' in row for key in ("alpha", "snr_db", "M", "num_leds", "num_users"))
        assert summary["summary"]["alpha"] == alpha
        assert summary["summary"]["curve/sum_rate"] == result["history"][-1]["sum_rate"]
        assert all(
            part in records
            for part in (f"alpha={alpha} M=4", f"{tmp_path.name}/sweep", "image-file", '"type":"artifact"')
        )


def test_a_failed_job_finishes_its_run(tmp_path):
    run(
        script("train", "method=fa", "snr_db=120", "num_users=12", "hydra.run.dir=run"),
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


def recorded(home, login=None, saved="", env=None, late=False, **settings):
    """Return what wandb.init would have been given, and the warnings, for a user with these files."""
    (home / "netrc").write_text(f"machine {login} login user password {'0' * 40}\n" if login else "")
    (home / "wandb").mkdir()
    (home / "wandb/settings").write_text(f"[default]\n{saved}\n")
    places = {"NETRC": str(home / "netrc"), "WANDB_CONFIG_DIR": str(home), "WANDB_BASE_URL": None}
    (home / "recorder.py").write_text(RECORDER.format(settings=settings, late=late))
    done = run([sys.executable, home / "recorder.py"], home, NOT_LOGGED_IN | places | (env or {}))
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr


@pytest.mark.parametrize(
    ("user", "mode", "warning"),
    [
        ({"login": "api.wandb.ai"}, "online", None),
        ({"login": "api.wandb.ai", "saved": "mode = offline"}, "offline", None),
        ({"login": "api.wandb.ai", "saved": "mode = disabled"}, None, None),
        (
            {"login": "127.0.0.1:9", "saved": "base_url = http://127.0.0.1:9\nmode = offline", "mode": "online"},
            "online",
            None,
        ),
        ({"login": "127.0.0.1:9", "mode": "online"}, "offline", "there is no login for"),
        ({"env": {"WANDB_SWEEP_ID": "s"}}, "offline", "there is no login for"),
    ],
)
def test_the_mode_is_the_one_that_the_user_gave_wandb(tmp_path, user, mode, warning):
    calls, warnings = recorded(tmp_path, **user)
    assert [(call["mode"], call["resume"]) for call in calls] == (
        [(mode, "allow" if mode == "online" else None)] if mode else []
    )
    assert warning in warnings if warning else "warning" not in warnings
    assert all(len(call["group"]) == 128 for call in calls)


def test_numbers_can_be_names_and_a_late_finish_says_how_to_sync(tmp_path):
    (call,), warnings = recorded(tmp_path, "api.wandb.ai", late=True, group=2024, tags=["v1", 2024])
    assert (call["group"], call["tags"]) == (
        "2024",
        ["v1", "2024"],
    ) and "wandb sync --include-online 'run dir'" in warnings


@pytest.mark.slow
def test_a_continued_offline_job_prints_a_whole_run_of_its_own(tmp_path):
    command = script("train", "method=fa", "method.population=4", "M=2", "hydra.run.dir=run", "logger.group=2024")
    printed = [run([*command, *more], tmp_path).stdout for more in ([], ["label=again"])]
    first, second = (Path(text.rpartition("wandb sync ")[2].strip()) for text in printed)
    assert first.name.split("-", 3)[3] != second.name.split("-", 3)[3]
    assert [read(folder)["config"]["label"] for folder in (first / "files", second / "files")] == [None, "again"]
    first.rename(tmp_path / "first")
    summary = wandb_records(tmp_path / "run")[0]["summary"]
    assert summary["curve/sum_rate"] == summary["curve/objective"] == read(second / "files")["history"][-1]["sum_rate"]


@pytest.mark.parametrize("name", ["robustness", "firefly"])
@pytest.mark.slow
def test_the_command_that_an_agent_would_run(tmp_path, name):
    from wandb.sdk.launch.sweeps.utils import create_sweep_command_args

    sweep = yaml.safe_load((ROOT / f"sweeps/wandb/{name}.yaml").read_text())
    point = {
        key: rule.get("value", rule.get("values", [rule.get("min")])[0]) for key, rule in sweep["parameters"].items()
    }
    macros = create_sweep_command_args({"args": {key: {"value": value} for key, value in point.items()}})
    macros |= {"env": [], "interpreter": [sys.executable], "program": [ROOT / sweep["program"]]}
    short = ["method.steps=20"] if name == "robustness" else []
    run([part for word in sweep["command"] for part in macros.get(word.strip("${}"), [word])] + short, tmp_path)
    (folder,) = tmp_path.glob("outputs/*/*")
    config = json.loads((folder / "result.json").read_text())["config"]
    assert all(
        (config["method"][key[7:]] if key.startswith("method.") else config[key]) == value
        for key, value in point.items()
    )
    assert sweep["metric"]["name"] in wandb_records(folder)[0]["summary"]
