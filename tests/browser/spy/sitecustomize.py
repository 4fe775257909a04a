"""Loaded into a test's own server through PYTHONPATH. See test_errors_are_calm_and_data_are_forgotten."""

import gc
import os
import threading
import time
from pathlib import Path

from dtr_core.reading.reader import Reading
from dtr_core.results import diagnostics
from dtr_core.trial.trial import Trial


def fail(live, _):
    raise ZeroDivisionError(f"at outcome {live.trial.outcome[live.trial.outcome.round(5) == 2.43474]}")


def count():
    while True:
        kinds = list(map(type, gc.get_objects()))
        Path(os.environ["CENSUS"]).write_text(f"{kinds.count(Trial)} trials, {kinds.count(Reading)} files", "ascii")
        time.sleep(1)


diagnostics.fitted_patients = fail
threading.Thread(target=count, daemon=True).start()
