"""The study file: one SQLite database of data and JSON. See docs/internals/storage.md."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import sqlite3
import tempfile
import threading
import time
import weakref
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gale._errors import GaleError
from gale._record.lock import missing_locks, refuse_if_replaced
from gale._record.schema import APPLICATION_ID, FIRST, FORMAT, migration
from gale._record.trial import Trial

_PATIENCE = 60.0


class Store:
    """Reads and writes a study file, or a database in memory if there is no path.

    The journal stays in SQLite's default mode, since WAL does not work on network disks.
    """

    def __init__(self, path: Path | None, settings: dict[str, Any] | None = None) -> None:
        """Open the file. If there is none and `settings` are given, make it."""
        self.path = path
        self.has_written = False
        self._lock = threading.RLock()
        self._trials: dict[int, Trial] = {}
        self._revision = 0
        self._depth = 0
        with self._explained():
            if path is None:
                self._db = _initialised(":memory:", settings)
            else:
                if path.is_dir():
                    raise GaleError(f"{path} is a folder. Name a file, such as study.gale.")
                if settings is not None and not (path.exists() and path.stat().st_size):
                    _create(path, settings)
                if not path.exists():
                    raise GaleError(f"There is no study at {path}. Check the path.")
                self._db = _connect(path)
            self._close = weakref.finalize(self, self._db.close)
            try:
                if path is not None:
                    self._verify(path)
            except BaseException:
                self.close()  # the error would keep the file open, which on Windows locks it
                raise

    def close(self) -> None:
        with self._lock:
            self._close()

    def _verify(self, path: Path) -> None:
        (application,), (version,), (pages,), (page_size,) = (
            self._db.execute(f"PRAGMA {name}").fetchone()
            for name in ("application_id", "user_version", "page_count", "page_size")
        )
        if application != APPLICATION_ID or version < 1:
            what = "is not a GALE study" if pages else "is empty, so truncated or never written"
            raise GaleError(f"{path} {what}. It was left as it is; check the path.")
        if version > FORMAT:
            raise GaleError(
                f"{path} has format {version}, newer than the format {FORMAT} that this GALE "
                "reads. It was left as it is; upgrade GALE."
            )
        short = path.stat().st_size < pages * page_size
        if short or self._db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise GaleError(_damaged(path))

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except (sqlite3.Error, OSError, json.JSONDecodeError) as error:
            raise GaleError(_diagnosis(self.path, error)) from error

    def _query(self, sql: str, *values: Any) -> list[Any]:
        with self._explained():
            return self._db.execute(sql, values).fetchall()

    def _write(self, sql: str, *values: Any) -> None:
        """The first write to a study of an earlier format migrates it, in the same transaction."""
        with self._lock, contextlib.nullcontext() if self._depth else self.transaction():
            for statement in migration(self._query("PRAGMA user_version")[0][0]):
                self._query(statement)
            self._query(sql, *values)

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """Everything written inside is stored together or not at all. Transactions nest."""
        with self._lock:
            refuse_if_replaced(self.path)
            outer = self._depth == 0
            self._depth += 1
            try:
                self._query("BEGIN IMMEDIATE" if outer else "SAVEPOINT part")
                yield
                self._query("COMMIT" if outer else "RELEASE part")
            except BaseException:
                self._trials, self._revision = {}, 0
                if self._db.in_transaction:
                    for undo in ["ROLLBACK"] if outer else ["ROLLBACK TO part", "RELEASE part"]:
                        self._query(undo)
                raise
            finally:
                self._depth -= 1

    def copy(self, path: Path | None) -> Store:
        """The whole study at one moment, in memory or in a new file."""
        if path is not None and path.exists():
            raise GaleError(f"{path} exists already. Give another name.")
        other = Store(path, {})
        with self._explained():
            if self._depth:
                raise GaleError("A study cannot be copied inside a transaction. End it first.")
            other.fill_from(self._db)
        return other

    def fill_from(self, source: sqlite3.Connection) -> None:
        source.backup(self._db)

    def __getstate__(self) -> bytes:
        """The database's own bytes, which come back as a store in memory."""
        # Through a file, since some builds of SQLite cannot serialize.
        with self._explained(), tempfile.TemporaryDirectory(prefix="gale-") as folder:
            self.copy(file := Path(folder, "study.gale")).close()
            return file.read_bytes()

    def __setstate__(self, state: bytes) -> None:
        Store.__init__(self, None, {})
        with self._explained(), tempfile.TemporaryDirectory(prefix="gale-") as folder:
            (file := Path(folder, "study.gale")).write_bytes(state)
            with contextlib.closing(_connect(file)) as source:
                self.fill_from(source)

    def trials(self) -> tuple[int, dict[int, Trial]]:
        """A number that grows with every change, and the trials by id, other processes' too."""
        with self._explained():
            rows = self._query("SELECT * FROM trials WHERE revision > ?", self._revision)
            for row in sorted(rows):
                id, params, status, origin, y, reason, forecast, counted, by_runner = row[:9]
                params, y, forecast = map(json.loads, (params, y, forecast))
                fields = (status, origin, self.unpacked(y), reason, forecast)
                seconds, extras = (*row[11:], None, None)[:2]  # earlier formats lack them
                later = seconds, self.unpacked(json.loads(extras or "{}")) or {}
                self._trials[id] = Trial(
                    id, params, *fields, bool(counted), bool(by_runner), *later
                )
            self._revision = max([self._revision, *(row[9] for row in rows)])
            return self._revision, self._trials

    def put_trial(self, t: Trial) -> None:
        self.has_written = True
        with self.transaction():
            self._write(
                "INSERT OR REPLACE INTO trials VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, "
                "(SELECT coalesce(max(revision), 0) + 1 FROM trials), ?, ?, ?)",
                *(t.id, json.dumps(t.params), t.status, t.origin, json.dumps(self.packed(t.y))),
                *(t.reason, json.dumps(t.forecast), t.counted, t.by_runner, time.time(), t.seconds),
                json.dumps(self.packed(t.extras)),
            )

    def packed(self, y: dict[str, Any] | None) -> dict[str, Any] | None:
        """Results as JSON data. Arrays are stored apart, under the digest of their bytes."""
        packed = y and dict(y)
        for name in [name for name, value in (y or {}).items() if isinstance(value, np.ndarray)]:
            assert packed
            raw = packed[name].astype("<f8").tobytes()
            packed[name] = {"array": hashlib.sha256(raw).hexdigest()}
            self._write("INSERT OR IGNORE INTO arrays VALUES (?, ?)", packed[name]["array"], raw)
        return packed

    def unpacked(self, y: dict[str, Any] | None) -> dict[str, Any] | None:
        def array(key: str) -> Any:
            rows = self._query("SELECT value FROM arrays WHERE key = ?", key)
            if not rows or hashlib.sha256(rows[0][0]).hexdigest() != key:
                raise GaleError(_damaged(self.path))
            return np.frombuffer(rows[0][0], "<f8")

        return y and {k: array(v["array"]) if isinstance(v, dict) else v for k, v in y.items()}

    def get(self, key: str, default: Any = None) -> Any:
        with self._explained():
            rows = self._query("SELECT value FROM documents WHERE key = ?", key)
            return json.loads(rows[0][0]) if rows else default

    def put(self, key: str, value: Any) -> None:
        try:
            text = json.dumps(value)
        except TypeError as error:
            raise GaleError(
                f"A component's state must be JSON data ({error}). Convert arrays with .tolist()."
            ) from None
        self._write("INSERT OR REPLACE INTO documents VALUES (?, ?)", key, text)

    def accuracies(self) -> list[tuple[int, Any]]:
        rows = self._query("SELECT runs, value FROM accuracy ORDER BY runs")
        return [(runs, json.loads(value)) for runs, value in rows]

    def put_accuracy(self, runs: int, value: Any) -> None:
        self._write("DELETE FROM accuracy WHERE runs >= ?", runs)
        self._write("INSERT INTO accuracy VALUES (?, ?)", runs, json.dumps(value))

    def keep_accuracies(self, outputs: Collection[str]) -> None:
        """Keep of the log only these outputs."""
        log = self.accuracies()
        self._write("DELETE FROM accuracy")
        for runs, value in log:
            if kept := {name: value[name] for name in outputs if name in value}:
                self.put_accuracy(runs, kept)


def _connect(path: Path | str) -> sqlite3.Connection:
    db = sqlite3.connect(path, timeout=_PATIENCE, isolation_level=None, check_same_thread=False)
    db.execute("PRAGMA trusted_schema = OFF")
    return db


def _initialised(path: Path | str, settings: Any) -> sqlite3.Connection:
    db = _connect(path)
    try:
        db.executescript(";".join(["BEGIN", *FIRST, *migration(1)]))
        db.execute("INSERT INTO documents VALUES ('settings', ?)", [json.dumps(settings)])
        db.execute("COMMIT")
    except BaseException:
        db.close()
        raise
    return db


def _create(path: Path, settings: dict[str, Any]) -> None:
    """Make the file under another name first, so that a crash leaves no half-made study."""
    draft = path.with_name(f"{path.name}.{os.urandom(4).hex()}.new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _initialised(draft, settings).close()
        if not (path.exists() and path.stat().st_size):
            # SQLite would play the journal of a deleted study into its successor.
            Path(f"{path.resolve()}-journal").unlink(missing_ok=True)
        try:
            os.link(draft, path)  # fails, as it should, if another process was first
        except OSError:
            if not (path.exists() and path.stat().st_size):
                draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _damaged(path: Path | None) -> str:
    return f"{path} is truncated or damaged. It was left as it is; restore it from a copy."


def _diagnosis(path: Path | None, error: Exception) -> str:
    code = getattr(error, "sqlite_errorname", "")
    if "closed database" in str(error):
        return "The study has been closed. Open it again with gale.load."
    if code == "SQLITE_NOTADB" and path is not None and path.stat().st_size < 100:
        return f"{path} is truncated, or not a GALE study. It was left as it is; check the path."
    if code == "SQLITE_NOTADB":
        return f"{path} is not a GALE study. It was left as it is; check the path."
    if code.startswith("SQLITE_CORRUPT") or isinstance(error, json.JSONDecodeError):
        return _damaged(path)
    if code.startswith(("SQLITE_IOERR", "SQLITE_BUSY")) and (cause := missing_locks(path)):
        return cause
    if code == "SQLITE_FULL" or code.startswith("SQLITE_IOERR"):
        return (
            f"Could not write to {path}: the disk is full or failing ({error}). The study is as "
            "it was before this write; free some space and carry on."
        )
    if code.startswith("SQLITE_BUSY"):
        return f"{path} has been locked by another process for {_PATIENCE:.0f} s. Try again."
    return f"Could not use {path}: {error}. Check that its folder exists and may be written to."
