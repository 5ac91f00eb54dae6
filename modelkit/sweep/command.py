"""The command `modelkit -m`."""

from collections.abc import Sequence

from modelkit.catalog import find_case
from modelkit.results.job_record import read_record
from modelkit.sweep.folder import arrange, check_any_valid, holding
from modelkit.sweep.grid import cases_of, expand
from modelkit.sweep.launch import Launch
from modelkit.sweep.settings import compose_settings, is_hydra_key, launcher_kind
from modelkit.sweep.summary import print_summary, watching


def main(case: str, lines: Sequence[str]) -> int:
    """Run a sweep. Returns 0 if every job has a result, 2 if any had bad input, and else 3."""
    cases = cases_of(case)
    config, sweep = compose_settings(find_case(cases[0]), list(filter(is_hydra_key, lines)))
    standing = config.hydra.sweeper.params or {}
    lines = [f"{key}={values}" for key, values in standing.items()] + list(lines)
    jobs = expand(cases, [line for line in lines if not is_hydra_key(line)])
    if launcher_kind(config) == "slurm":
        check_any_valid(jobs)  # A typing slip should not wait in a queue.
    with holding(sweep):
        numbers = arrange(sweep, jobs)
        print(f"{len(numbers)} of {len(jobs)} jobs to run in {sweep}", flush=True)
        if numbers:
            with watching(sweep, numbers):
                Launch(config, sweep, jobs).run(numbers)
        jobs = [read_record(sweep / str(number)) or job for number, job in enumerate(jobs)]
    print_summary(sweep, jobs, numbers)
    if all(job.has_result for job in jobs):
        return 0
    return 2 if any(job.status == "invalid" for job in jobs) else 3
