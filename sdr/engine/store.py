"""A results folder: claiming it, resuming work in it, writing it and opening it again."""

import functools
import json
import logging
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeVar

from dsp.errors import InputError
from hwconfig.text.decoding import local_path, read_text
from sdr.engine.warm_up import compile_decoder
from sdr.engine.workers import map_jobs
from sdr.formats.output import claim_folder, csv_text, json_text, write_files
from sdr.scenario.files import SCENARIO_FILE, scenario_files
from sdr.scenario.scenario import Scenario, load_scenario

Job = TypeVar("Job")
Result = TypeVar("Result")
Job_co = TypeVar("Job_co", covariant=True)
Result_contra = TypeVar("Result_contra", contravariant=True)
Records = Sequence[Mapping[str, Any]]
Progress = Callable[[int, int], None]

RUN_FILE = "run.json"
PROGRESS_FILE = "progress.json"
_PROGRESS_VERSION = 1
_SAVE_EVERY_S = 0.5
_WORK_PER_SAVING = 20
"""Large totals are saved less often, so that saving takes at most this share of the time."""


class ResumableWork(Protocol[Job_co, Result_contra]):
    """Jobs, and totals of their results. The results are counted in the order of the jobs."""

    fingerprints: list[str]
    """Of this work; any after the first are those that earlier releases gave it."""

    def jobs(self) -> Iterable[Job_co]:
        """Those that remain."""

    def count(self, result: Result_contra) -> None: ...

    def progress(self) -> tuple[int, int]:
        """How much is done, and how much there is in all."""

    def state(self) -> dict[str, Any]:
        """The totals, for JSON."""

    def restore(self, state: Mapping[str, Any]) -> None: ...


def run_work(
    work: ResumableWork[Job, Result],
    run_job: Callable[[Job], Result],
    folder: Path | None,
    *,
    estimator: str,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    progress: Progress | None,
) -> None:
    """Do what remains of ``work``, and keep its totals in ``folder`` until ``write_run``."""
    warm_up = functools.partial(compile_decoder, estimator)
    results = map_jobs(run_job, work.jobs(), workers=workers, scheduler=scheduler, warm_up=warm_up)
    if folder is not None:
        unfinished = (folder / PROGRESS_FILE).is_file()
        if unfinished and not overwrite:
            _resume(work, folder)
        claim_folder(folder, overwrite=overwrite or unfinished)
    if progress:
        progress(*work.progress())
    save_at_s = time.monotonic() + _SAVE_EVERY_S
    for result in results:
        work.count(result)
        if (now_s := time.monotonic()) >= save_at_s:
            _save(work, folder)
            save_at_s = now_s + max(_SAVE_EVERY_S, _WORK_PER_SAVING * (time.monotonic() - now_s))
        if progress:
            progress(*work.progress())
    _save(work, folder)


def _save(work: ResumableWork[Any, Any], folder: Path | None) -> None:
    if folder is not None:
        state = {"version": _PROGRESS_VERSION, "scenario": work.fingerprints[0], **work.state()}
        write_files({folder / PROGRESS_FILE: json.dumps(state)})


def _resume(work: ResumableWork[Any, Any], folder: Path) -> None:
    try:
        state = json.loads((folder / PROGRESS_FILE).read_bytes())
        if fits := state["version"] == _PROGRESS_VERSION and state["scenario"] in work.fingerprints:
            work.restore(state)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{folder / PROGRESS_FILE} is damaged: pass --overwrite to start again"
        ) from error
    if not fits:
        raise InputError(
            f"{folder} holds an unfinished run of another scenario: run that one to finish it, "
            "choose another folder, or pass --overwrite"
        )
    done, total = work.progress()
    logging.getLogger("v2vbeam").warning("Resuming after %d %% of the work.", 100 * done // total)


def open_scenario(scenario: Scenario | Path | str | None, folder: Path | str | None) -> Scenario:
    """A run's scenario. Results in ``folder`` may replace only an earlier run's copy of it."""
    if not isinstance(scenario, Scenario):
        path, scenario = scenario, load_scenario(scenario)
        if path is not None and folder is not None and not Path(folder, RUN_FILE).exists():
            copy = Path(folder, SCENARIO_FILE)
            if copy.exists() and copy.samefile(local_path(path)):
                raise InputError(
                    f"the results would replace your scenario, {path}: choose another folder"
                )
    scenario.check_runnable()
    return scenario


def write_run(
    folder: Path,
    scenario: Scenario,
    run: Mapping[str, Any] | None = None,
    files: Mapping[str, Records | str | bytes] | None = None,
) -> None:
    """Write the scenario, ``run.json`` and ``files``; none replaces its old self before all exist.

    Records become CSV. If there are none, an earlier file of that name is removed, as it would
    pass for this run's.
    """
    contents = {
        **scenario_files(scenario),
        **({RUN_FILE: json_text(run)} if run else {}),
        **(files or {}),
    }
    write_files(
        {
            folder / name: content if isinstance(content, str | bytes) else _csv(content)
            for name, content in contents.items()
            if content or isinstance(content, str)
        }
    )
    for name in (name for name, content in contents.items() if content == []):
        (folder / name).unlink(missing_ok=True)


def read_run(
    folder: Path, readers: Mapping[tuple[str, int], Callable[[Scenario, Any], Result]]
) -> Result:
    """What the reader of the folder's format and version makes of its scenario and ``run.json``."""
    path = folder / RUN_FILE
    text, scenario = read_text(path), load_scenario(folder / SCENARIO_FILE)
    try:
        run = json.loads(text)
        if reader := readers.get((run["format"], run["version"])):
            return reader(scenario, run)
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: restore it, or run the scenario again") from error
    raise InputError(f"{path} is in a later version of the format: upgrade v2vbeam")


def _csv(records: Records) -> str:
    columns = list(dict.fromkeys(name for record in records for name in record))
    return csv_text(columns, ([record.get(name) for name in columns] for record in records))
