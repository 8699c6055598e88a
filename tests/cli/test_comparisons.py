"""Sweeps over methods, and evaluations that say what they scored."""

import pytest
from commands import read, refusal, result_of, run, script

import lumishape

SMALL = "M=2", "snr_db=58", "alpha=0.3", "eval_draws=64", "logger=none"


def test_a_sweep_over_methods_shares_a_receiver_and_hands_each_setting_to_those_that_have_it(tmp_path):
    settings = "method.draws=16", "method.generations=2", "receiver=fixed", "hydra.sweep.dir=s"
    done = run(script("train", "-m", "method=fa,gradient", *SMALL, *settings), tmp_path)
    assert "method.draws goes to gradient; it is not a setting of fa" in done.stderr and "warning" not in done.stderr
    assert "Sum rate, fixed receiver" in done.stdout
    fa, gradient = read(tmp_path / "s/0"), read(tmp_path / "s/1")
    assert fa["config"]["method"]["generations"] == 2 and "draws" not in fa["config"]["method"]
    assert gradient["config"]["method"]["draws"] == 16 and lumishape.load(tmp_path / "s/1").method.receiver == "fixed"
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
        (("+method.receiver=fixed",), "in place of method.receiver, give receiver=fixed"),
        (("-m", "method=ae,fa", "method.receiver=fixed"), "did you mean receiver?"),
        (("-m", "channel={fov_deg:60},{fov_deg:80}", "channel={patch_size:1},{patch_size:2}"), "channel.fov_deg=A,B"),
        (("-m", "link={frames:200}", "link={code:ldpc}"), "keeps only the last value of link"),
        (("receiver=fixed", "objective=outage", "alpha=0.1"), "use receiver=informed"),
        (("receiver=blind", "method=fa"), "receiver must be"),
    ],
)
def test_what_cannot_hold_is_refused(tmp_path, arguments, words):
    assert words in refusal("train", tmp_path, *arguments)


def test_every_method_has_one_measure_by_default_and_the_sweep_says_each_warning_once(tmp_path):
    settings = "method.draws=16", "method.generations=2", "method.steps=10", "method.hidden=4", "compare=false"
    sweep = "-m", "method=ae,gradient,fa,zf_ao", *SMALL, *settings, "hydra.sweep.dir=s"
    printed = run(script("train", *sweep), tmp_path).stdout
    for job in range(4):
        result = read(tmp_path / f"s/{job}")
        assert result["metrics"]["objective_rate"] == result["metrics"]["mean_sum_rate"]
        assert result["config"]["receiver"] == "informed" and "receiver" not in result["config"]["method"]
    assert printed.count("not robust") == 1 and "not robust" in (tmp_path / "s/3/train.log").read_text()
    assert "Autoencoder  Gradient solver  FA" in printed and "#0" not in printed


def test_an_evaluation_says_what_the_design_was_made_for(tmp_path):
    result_of("train", tmp_path / "run", "method=gradient", "method.draws=16", *SMALL)
    command = script("evaluate", "ckpt=run", "error=sitting", "receiver=fixed", "logger=none", "compare=false")
    printed = run(command, tmp_path).stdout.replace("\n", " ")
    assert "with pose=sitting" in printed and "(fixed_sum_rate)" in printed
    assert "designed for alpha=0.3 and the informed receiver" in printed
