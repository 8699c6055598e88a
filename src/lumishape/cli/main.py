"""Runs one job of train.py or evaluate.py: config → problem → method → evaluator → result."""

from omegaconf import DictConfig

from lumishape.cli.job import HydraJob
from lumishape.cli.read_config import settings_from
from lumishape.cli.run import open_run
from lumishape.evaluation.settle import for_hardware
from lumishape.model.method import completed, timed_solution
from lumishape.results.result import Result


def main(config: DictConfig, job: HydraJob) -> Result:
    settings = settings_from(config, job)  # instantiates and checks the problem, the method and the scorer
    method = settings.method
    with open_run(settings, job) as run:  # its folder, and W&B
        for problem in run.unsolved():  # one, or one per placement; none if the folder has the result
            solver = for_hardware(method, problem, settings.scorer.receiver)  # without hardware, the method itself
            solution = timed_solution(solver, problem, run.job_for(problem))
            scored_design = settings.scorer.score(problem, method, solution)  # with its rivals, by the evaluator
            run.keep(scored_design, solution.model)
            if method.any_channel and solution.model is not None:  # trained once, for every placement
                method = completed(solution.model)
        return run.conclude()
