"""Sweeps over methods, and evaluations that say what they scored."""

import pytest
from commands import read, refusal, result_of, run, script

SMALL = "M=2", "snr_db=58", "alpha=0.3", "eval_draws=64", "logger=none"


def test_a_sweep_over_methods_shares_a_receiver_and_hands_each_setting_to_those_that_have_it(tmp_path):
    settings = "method.draws=16", "method.generations=2", "receiver=fixed", "hydra.sweep.dir=s"
    done = run(script("train", "-m", "method=fa,gradient", *SMALL, *settings), tmp_path)
    assert "method.draws goes to gradient; it is no setting of fa" in done.stderr and "warning" not in done.stderr
    assert "different receivers" not in done.stdout
    fa, gradient = read(tmp_path / "s/0"), read(tmp_path / "s/1")
    assert fa["config"]["method"]["generations"] == 2 and "draws" not in fa["config"]["method"]
    assert gradient["config"]["method"].items() >= {"draws": 16, "receiver": "fixed"}.items()
    assert all(each["metrics"]["objective_rate"] == each["metrics"]["fixed_sum_rate"] for each in (fa, gradient))
    assert result_of("train", tmp_path / "plain", "method=fa", "method.generations=2", *SMALL)["W"] == fa["W"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            ("-m", "method=ae,fa", "method.hiden=3"),
            "has a setting method.hiden; did you mean hidden",
        ),
        (("-m", "experiment=fa,zf_ao", "method.hidden=3"), "has a setting method.hidden"),
        (("receiver=fixed", "method.receiver=informed"), "contradicts method.receiver=informed"),
        (("receiver=fixed", "objective=outage", "alpha=0.1"), "use receiver=informed"),
        (("receiver=blind", "method=fa"), "receiver must be"),
    ],
)
def test_what_cannot_hold_is_refused(tmp_path, arguments, words):
    assert words in refusal("train", tmp_path, *arguments)


def test_an_evaluation_says_that_the_ball_stays_and_how_to_drop_it(tmp_path):
    result_of("train", tmp_path / "run", "method=gradient", "method.draws=16", *SMALL)
    command = script("evaluate", "ckpt=run", "error=sitting", "logger=none", "compare=false")
    kept = run(command, tmp_path).stdout
    assert "with alpha=0.3 pose=sitting" in kept and "designed for alpha=0.3" in kept and "add alpha=0 " in kept
    dropped = run([*command, "alpha=0", "receiver=fixed"], tmp_path).stdout.replace("\n", " ")
    assert "with pose=sitting" in dropped and "stays on top" not in dropped
    assert "(fixed_sum_rate)" in dropped and "and the informed receiver" in dropped
