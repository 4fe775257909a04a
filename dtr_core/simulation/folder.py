"""A simulation's output folder: its plan, a file for each finished task, and the results."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from dtr_core.errors import InputError, quoted
from dtr_core.output.files import write_whole
from dtr_core.output.tables import to_csv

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
