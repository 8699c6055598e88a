"""Runs one job of train.py or evaluate.py: config → problem → method → evaluator → result."""

from omegaconf import DictConfig

from lumishape.cli.job import HydraJob
from lumishape.cli.read_config import settings_from
from lumishape.cli.run import open_run
from lumishape.evaluation.settle import for_hardware
from lumishape.model.method import as_full_method, timed_solution
from lumishape.results.result import Result


def main(config: DictConfig, hydra_job: HydraJob) -> Result:
    settings = settings_from(config, hydra_job)  # instantiates and checks the problem, the method and the scorer
    method, scorer = settings.method, settings.scorer
    with open_run(settings, hydra_job) as run:  # its folder, and W&B
        for problem in run.unsolved():  # one, or one per placement; none if the folder has the result
            adapted = for_hardware(method, problem, scorer.receiver)  # without hardware, the method itself
            solution = timed_solution(adapted, problem, run.job_for_method(problem))  # calls its `solve_job`
            run.keep(scorer.score(problem, method, solution), solution.model)  # evaluates it, beside its rivals
            if method.any_channel and solution.model is not None:  # trained once, for every placement
                method = as_full_method(solution.model)
        return run.conclude()  # writes result.json, and logs it
