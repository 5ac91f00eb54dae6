"""What a sweep prints: progress while it runs, then every job and every cause."""

import textwrap
import threading
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from modelkit.progress import progress_bar
from modelkit.results.job_record import Record, label, read_record
from modelkit.terminal import format_value

_MOST_NOTES = 8


@contextmanager
def watching(sweep: Path, numbers: Sequence[int]) -> Iterator[None]:
    """A progress bar that follows the jobs' records, wherever the jobs run."""
    waiting = {sweep.absolute() / str(number) for number in numbers}
    done = threading.Event()
    with progress_bar("Jobs", len(numbers)) as advance:

        def watch() -> None:
            failed = 0
            while not done.wait(0.5 + len(waiting) / 200):
                for folder in list(waiting):
                    if (job := read_record(folder)) and job.has_ended:
                        waiting.remove(folder)
                        failed += not job.has_result
                        advance(status=f"{failed} failed" if failed else "")

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()


def print_summary(sweep: Path, jobs: Sequence[Record], ran: Sequence[int]) -> None:
    reused = set(range(len(jobs))) - set(ran)
    rows = [["job", *jobs[0].swept, "status", "objective", "seconds"]]
    for number, job in enumerate(jobs):
        objective = "" if job.objective is None else format_value(job.objective)
        seconds = "" if job.seconds is None else f"{job.seconds:.1f}"
        seconds = "reused" if number in reused else seconds
        rows.append([str(number), *map(label, job.swept.values()), job.status, objective, seconds])
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        print("  ".join(map(str.rjust, row, widths)).rstrip())
    print()
    notes = _by_text(job.notes for job in jobs)
    for note, numbers in list(notes.items())[:_MOST_NOTES]:
        is_common = len(numbers) == sum(job.has_result for job in jobs)
        print(f"note: {note}" if is_common else f"note, {_name(numbers)}: {note}")
    if len(notes) > _MOST_NOTES:
        print(f"note: {len(notes) - _MOST_NOTES} more are in the results.")
    for cause, numbers in _by_text([job.cause] if job.cause else [] for job in jobs).items():
        print(f"{_name(numbers)}: {textwrap.indent(cause, '  ').lstrip()}")
    counts = Counter(job.status for job in jobs)
    print(", ".join(f"{count} {status}" for status, count in counts.items()))
    print(f"Sweep: {sweep}")


def _by_text(texts_of_jobs: Iterable[list[str]]) -> dict[str, list[int]]:
    numbers = defaultdict(list)
    for number, texts in enumerate(texts_of_jobs):
        for text in texts:
            numbers[text].append(number)
    return numbers


def _name(numbers: list[int]) -> str:
    more = f" and {len(numbers) - 10} more" if len(numbers) > 10 else ""
    return f"job{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:10]))}{more}"
