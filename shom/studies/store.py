"""The record of solved cases: one SQLite file, to which each case is committed as it finishes."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from shom.errors import ShomError, refusal
from shom.studies.cases import Outcome

FORMAT = 1
FILE = "cases.sqlite"
_WAIT_SECONDS = 120
"""How long to wait for another study's write, which normally takes milliseconds."""


class Store:
    """A store of solved cases. It uses SQLite's default journal, because the faster one is unsafe on network disks."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._db = self._connect()
            self._prepare()
        except (OSError, sqlite3.Error) as error:
            remedy = "Choose another folder with --runs, or delete the file to solve every case again"
            raise refusal(str(self.path), f"solved cases cannot be kept here ({error})", remedy) from error

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.path, timeout=_WAIT_SECONDS, isolation_level=None)

    def _prepare(self) -> None:
        self._db.execute("PRAGMA synchronous = NORMAL")
        self._db.execute("BEGIN IMMEDIATE")
        (found,) = self._db.execute("PRAGMA user_version").fetchone()
        if found > FORMAT:
            self._db.close()
            problem = f"it has format {found}, from a newer shom; this one reads format {FORMAT}"
            raise refusal(str(self.path), problem, "Upgrade shom, or choose another folder with --runs")
        if found == 0:
            self._db.execute("CREATE TABLE cases (key BLOB PRIMARY KEY, status, reason, figures, details)")
            self._db.execute(f"PRAGMA user_version = {FORMAT}")
        self._db.execute("COMMIT")

    def close(self) -> None:
        self._db.close()

    def get(self, key: bytes) -> Outcome | None:
        """Return a stored outcome, or None. Its details are left out, because they are seldom needed."""
        with self._in_words():
            row = self._db.execute("SELECT status, reason, figures FROM cases WHERE key = ?", (key,)).fetchone()
            return Outcome(row[0], row[1], json.loads(row[2]), {}) if row else None

    def details(self, key: bytes) -> dict[str, Any]:
        """Return a stored case's details. This also works after the store is closed."""
        with self._in_words(), closing(self._connect()) as db:
            return dict(json.loads(db.execute("SELECT details FROM cases WHERE key = ?", (key,)).fetchone()[0]))

    def put(self, key: bytes, outcome: Outcome) -> None:
        row = (key, outcome.status, outcome.reason, json.dumps(outcome.figures), json.dumps(outcome.details))
        with self._in_words():
            self._db.execute("INSERT OR IGNORE INTO cases VALUES (?, ?, ?, ?, ?)", row)

    @contextmanager
    def _in_words(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, json.JSONDecodeError) as error:
            raise ShomError(
                f"The store of solved cases, {self.path}, cannot be used: {error}. If the disk is full, free some room "
                "and run the command again. If the file is damaged, delete it."
            ) from error
