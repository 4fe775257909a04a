"""Run independent tasks here, on all cores, on a cluster, or in one process apart."""

import importlib
import json
import os
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing
from pathlib import Path
from threading import Event
from typing import Any, Protocol

import pandas as pd

from dtr_core.errors import InputError, quoted
from dtr_core.output.files import write_whole
from dtr_core.output.tables import to_csv
from dtr_core.version import __version__

FOLDER_FORMAT = 1


class Folder:
    def __init__(self, path: str | os.PathLike[str], plan: dict[str, Any]) -> None:
        self._path = Path(path)
        wanted = json.loads(json.dumps({"format": FOLDER_FORMAT, **plan}))
        manifest = self._path / "plan.json"
        try:
            if not manifest.exists() and (self._path / "results.csv").exists():
                raise InputError(f"{quoted(path)} already has a results.csv of its own. Choose another folder.")
            (self._path / "parts").mkdir(parents=True, exist_ok=True)
            found = json.loads(manifest.read_bytes()) if manifest.exists() else wanted
        except (OSError, json.JSONDecodeError, UnicodeDecodeError) as error:
            raise InputError(f"Cannot use the folder {quoted(path)}: {error}. Choose another.") from None
        if not isinstance(found, dict) or found.get("format") != FOLDER_FORMAT:
            raise InputError(f"{quoted(path)} is not a folder that this version wrote. Upgrade, or choose another.")
        if changed := [key for key in wanted if found.get(key) != wanted[key]]:
            raise InputError(
                f"{quoted(path)} holds a run with other {', '.join(changed)}. Repeat that run's options to resume it "
                "(they are in its plan.json), or choose another folder."
            )
        if not manifest.exists():
            write_whole(manifest, json.dumps(wanted, indent=1).encode())

    def finished(self) -> dict[int, Any]:
        """A part that cannot be read is run again."""
        parts = {}
        for path in (self._path / "parts").glob("[0-9]*.json"):
            try:
                parts[int(path.stem)] = json.loads(path.read_bytes())
            except (OSError, ValueError):
                continue
        return parts

    def keep(self, index: int, result: Any) -> None:
        write_whole(self._path / "parts" / f"{index}.json", json.dumps(result).encode())

    def finish(self, results: pd.DataFrame) -> None:
        write_whole(self._path / "results.csv", to_csv(results).encode())


# Seconds. A cluster may still be starting.
WORKER_PATIENCE = 30.0

Task = Callable[[], Any]
Finished = Generator[tuple[int, Any]]


class Experiment(Protocol):
    """A study. Each task seeds itself, so that results do not depend on where or when it runs."""

    def tasks(self) -> list[Task]: ...
    def summarise(self, results: Sequence[Any]) -> pd.DataFrame: ...


def check_whole(name: str, value: int, low: int, high: int) -> None:
    if not (hasattr(value, "__index__") and low <= value <= high):
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value}.")


def _numbered(index: int, task: Task) -> tuple[int, Any]:
    return index, task()


def on_cores(tasks: Mapping[int, Task], workers: int | None) -> Finished:
    import warnings

    from joblib import Parallel, cpu_count, delayed

    if workers is not None:
        check_whole("workers", workers, 1, 1024)
    jobs = max(1, min(workers or cpu_count(), len(tasks)))
    # Without max_nbytes=None, joblib would put large arrays, and so patient data, in temporary files.
    results = Parallel(jobs, return_as="generator_unordered", max_nbytes=None)(
        delayed(_numbered)(index, task) for index, task in tasks.items()
    )
    try:
        for result in results:  # noqa: UP028 (closed below, without joblib's warning about unused tasks)
            yield result
    finally:
        with warnings.catch_warnings(action="ignore"):
            results.close()


def _check_cluster(client: Any) -> None:
    """Dask would wait for ever for a worker, and fail obscurely where the package is missing."""
    try:
        client.wait_for_workers(1, timeout=WORKER_PATIENCE)
    except TimeoutError:
        raise InputError("The Dask scheduler has no worker. Start one with: dask worker ADDRESS") from None

    def version() -> str | None:  # Local, so that it travels by value to where the package may be missing.
        try:
            return importlib.import_module("dtr_core.version").__version__
        except ImportError:
            return None

    for place, found in (("scheduler", [client.run_on_scheduler(version)]), ("workers", client.run(version).values())):
        if set(found) != {__version__}:
            raise InputError(f"The Dask {place} must have dtr-intervals {__version__} too. Install it there.")


def on_cluster(tasks: Mapping[int, Task], scheduler: str) -> Finished:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('A scheduler needs Dask. Install the extra, as in: pip install ".[cluster]"') from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {quoted(scheduler)}. Check the address.") from None
    with client:
        _check_cluster(client)
        futures = client.map(_numbered, list(tasks), list(tasks.values()), pure=False, retries=3)
        for future in as_completed(futures, loop=client.loop):
            yield future.result()


def _give_way() -> None:
    if hasattr(os, "nice"):
        os.nice(19)


def apart(tasks: Mapping[int, Task], cancelled: Event) -> Finished:
    """In one process of low priority, so that a server stays responsive. Stops at once when `cancelled` is set."""
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(1, initializer=_give_way)
    try:
        for index, task in tasks.items():
            future = pool.submit(task)
            while not wait([future], 0.2, FIRST_COMPLETED).done:
                if cancelled.is_set():
                    return
            if cancelled.is_set():
                return
            yield index, future.result()
    finally:
        pool.shutdown(kill_workers=True)


def run(
    plan: Experiment,
    execute: Callable[[Mapping[int, Task]], Finished],
    progress: Callable[[float], None] | None = None,
    done: dict[int, Any] | None = None,
    keep: Callable[[int, Any], None] | None = None,
) -> pd.DataFrame | None:
    """Run the tasks that are not yet `done`, passing each result to `keep`. None if `execute` stopped early."""
    tasks, results = plan.tasks(), dict(done or {})
    with closing(execute({index: task for index, task in enumerate(tasks) if index not in results})) as finished:
        for index, result in finished:
            results[index] = result
            if keep:
                keep(index, result)
            if progress:
                progress(len(results) / len(tasks))
    return plan.summarise([results[index] for index in range(len(tasks))]) if len(results) == len(tasks) else None
