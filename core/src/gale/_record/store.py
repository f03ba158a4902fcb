"""The study file: one SQLite database of data and JSON. See core/README.md."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
import os
import sqlite3
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._record.lock import check_claims, missing_locks, sole_runner
from gale._record.schema import APPLICATION_ID, FIRST, FORMAT, migration
from gale._record.trial import OnDemand, StoredArray, Trial

_PATIENCE = 60.0
_BYTES_READ_AT_ONCE, _BYTES_IN_A_PIECE = 8 * 4096, 2**20


class Store:
    """A study's file at `path`, or its database in memory, as a `Guard` is given it.

    Members without a description are not public.
    """

    def __init__(self, path: Path | None, settings: dict[str, Any] | None = None) -> None:
        # If there is no file and `settings` are given, it is made.
        self.path, self.has_written, self._lock = path, False, threading.RLock()
        self._trials: dict[int, Trial] = {}
        self._revision = self.changes = self._depth = 0
        with self._explained():
            if path and path.is_dir():
                raise GaleError(f"{path} is a folder. Name a file, such as study.gale.")
            if path and settings is not None and not is_written(path):
                _create(path, settings)
            if path and not path.exists():
                raise GaleError(f"There is no study at {path}. Check the path.")
            self._db = _connect(path) if path else _initialised(":memory:", settings)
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
        names = "application_id", "user_version", "page_count", "page_size"
        application, version, pages, page_size = (self._query(f"PRAGMA {k}")[0][0] for k in names)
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

    @property
    def is_current(self) -> bool:
        # Whether a write needs no migration, after which earlier releases could not open it.
        return bool(self._query("PRAGMA user_version")[0][0] == FORMAT)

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
            check_claims(self.path)
            outer = self._depth == 0
            self._depth += 1
            try:
                self._query("BEGIN IMMEDIATE" if outer else "SAVEPOINT part")
                yield
                self._query("COMMIT" if outer else "RELEASE part")
            except BaseException:
                self._trials, self._revision, self.changes = {}, 0, self.changes + 1
                if self._db.in_transaction:
                    for undo in ["ROLLBACK"] if outer else ["ROLLBACK TO part", "RELEASE part"]:
                        self._query(undo)
                raise
            finally:
                self._depth -= 1

    def copy(self, path: Path | None) -> Store:
        if path is not None and path.exists():
            raise GaleError(f"{path} exists already. Give another name.")
        other = Store(path, {})
        with self._explained():
            if self._depth:
                raise GaleError("A study cannot be copied inside a transaction. End it first.")
            self._db.backup(other._db)
        return other

    def claim(self) -> contextlib.AbstractContextManager[None]:
        """A ``with`` block that no runner shares. It raises `GaleError` if one is at work."""
        return sole_runner(self.path)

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
                source.backup(self._db)

    def trials(self) -> dict[int, Trial]:
        """The trials by id, with those that other processes have stored. Do not change it."""
        with self._explained():
            rows = self._query("SELECT * FROM trials WHERE revision > ?", self._revision)
            for id, params, status, origin, y, reason, forecast, counted, *rest in sorted(rows):
                by_runner, _, _, seconds, extras = (*rest, None, None)[:5]  # format 1 has three
                y, extras = (self.unpacked(json.loads(text or "{}")) for text in (y, extras))
                fields = json.loads(params), status, origin, y, reason, json.loads(forecast)
                later = bool(counted), bool(by_runner), seconds, extras
                self._trials[id] = Trial(id, *fields, *later)
            self._revision = max([self._revision, *(row[9] for row in rows)])
            self.changes += bool(rows)
            return self._trials

    def revision(self) -> int:
        """A number that grows whenever the trials change."""
        self.trials()
        return self.changes

    def put_trial(self, t: Trial) -> None:
        """Store the trial `t`, in place of any that has its id."""
        self.has_written = True
        with self.transaction():
            y, extras = (json.dumps(self.packed(each)) for each in (t.y, t.extras))
            self._write(
                "INSERT OR REPLACE INTO trials VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, "
                "(SELECT coalesce(max(revision), 0) + 1 FROM trials), ?, ?, ?)",
                *(t.id, json.dumps(t.params), t.status, t.origin, y, t.reason),
                *(json.dumps(t.forecast), t.counted, t.by_runner, time.time(), t.seconds, extras),
            )

    def packed(self, y: dict[str, Any] | None) -> dict[str, Any] | None:
        # Results as JSON data. Arrays are stored apart, in pieces, under the digest of each.
        def apart(array: Array) -> dict[str, str]:
            raw, keys = array.astype("<f8").tobytes(), []
            for start in range(0, len(raw) or 1, _BYTES_IN_A_PIECE):
                piece = raw[start : start + _BYTES_IN_A_PIECE]
                keys.append(hashlib.sha256(piece).hexdigest())
                self._write("INSERT OR IGNORE INTO arrays VALUES (?, ?)", keys[-1], piece)
            return {"array": " ".join(keys)}

        return y and {k: apart(v) if isinstance(v, np.ndarray) else v for k, v in y.items()}

    def unpacked(self, y: Any) -> Any:
        def array(key: str) -> Array | StoredArray:
            owner = weakref.ref(self) if self.path else lambda: self
            read = functools.partial(_array, owner, self.path, key)
            sizes = self._query("SELECT length(value) FROM arrays WHERE key = ?", key)
            is_large = " " in key or (self.path and sizes and sizes[0][0] > _BYTES_READ_AT_ONCE)
            return StoredArray(read) if is_large else read()

        y = y and {k: array(v["array"]) if isinstance(v, dict) else v for k, v in y.items()}
        return OnDemand(y) if y and StoredArray in map(type, y.values()) else y

    def get(self, key: str, default: Any = None) -> Any:
        """The JSON data that is stored under a `key`, or else the `default`."""
        with self._explained():
            rows = self._query("SELECT value FROM documents WHERE key = ?", key)
            return json.loads(rows[0][0]) if rows else default

    def put(self, key: str, value: Any) -> None:
        """Store the JSON data `value` under a `key`."""
        try:
            text = json.dumps(value)
        except TypeError as error:
            raise GaleError(
                f"A component's state must be JSON data ({error}). Convert arrays with .tolist()."
            ) from None
        self._write("INSERT OR REPLACE INTO documents VALUES (?, ?)", key, text)

    def cached(self, key: str, value: bytes | None = None) -> bytes | None:
        # What is kept under a key, after keeping any `value` there. A full disk only costs time.
        if value is None:
            rows = self._query("SELECT value FROM arrays WHERE key = ?", f"cache/{key}")
            return rows[0][0] if rows else None
        with contextlib.suppress(GaleError):
            self._write("INSERT OR REPLACE INTO arrays VALUES (?, ?)", f"cache/{key}", value)
        return value

    def accuracies(self) -> list[tuple[int, Any]]:
        rows = self._query("SELECT runs, value FROM accuracy ORDER BY runs")
        return [(runs, json.loads(value)) for runs, value in rows]

    def put_accuracy(self, runs: int, value: Any) -> None:
        self._write("DELETE FROM accuracy WHERE runs >= ?", runs)
        self._write("INSERT INTO accuracy VALUES (?, ?)", runs, json.dumps(value))

    def keep_accuracies(self, outputs: Collection[str]) -> None:
        """Keep, of the history of the accuracy, only these `outputs`."""
        log = self.accuracies()
        self._write("DELETE FROM accuracy")
        for runs, value in log:
            if kept := {name: value[name] for name in outputs if name in value}:
                self.put_accuracy(runs, kept)


def is_written(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def _array(owner: Callable[[], Store | None], path: Path | None, key: str) -> Array:
    """A trial outlives its study, and then opens the file again."""
    with contextlib.ExitStack() as cleanup:
        if (store := owner()) is None or (path and not store._close.alive):  # noqa: SLF001
            cleanup.callback((store := Store(path)).close)
        query = "SELECT value FROM arrays WHERE key = ?"
        pieces = [row[0] for own in key.split() for row in store._query(query, own)]  # noqa: SLF001
    if [hashlib.sha256(piece).hexdigest() for piece in pieces] != key.split():
        raise GaleError(_damaged(path))
    return np.frombuffer(b"".join(pieces), "<f8")


def _connect(path: Path | str) -> sqlite3.Connection:
    """The journal stays in SQLite's default mode, since WAL does not work on network disks."""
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
        if not is_written(path):
            # SQLite would play the journal of a deleted study into its successor.
            Path(f"{path.resolve()}-journal").unlink(missing_ok=True)
        try:
            os.link(draft, path)  # fails, as it should, if another process was first
        except OSError:
            if not is_written(path):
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
    if code == "SQLITE_NOTADB":
        short = "truncated, or " * bool(path and path.stat().st_size < 100)
        return f"{path} is {short}not a GALE study. It was left as it is; check the path."
    if code.startswith("SQLITE_CORRUPT") or isinstance(error, json.JSONDecodeError):
        return _damaged(path)
    if code.startswith(("SQLITE_IOERR", "SQLITE_BUSY")) and path and (cause := missing_locks(path)):
        return cause
    if code == "SQLITE_FULL" or code.startswith("SQLITE_IOERR"):
        return (
            f"Could not write to {path}: the disk is full or failing ({error}). The study is as "
            "it was before this write; free some space and carry on."
        )
    if code.startswith("SQLITE_BUSY"):
        return f"{path} has been locked by another process for {_PATIENCE:.0f} s. Try again."
    return f"Could not use {path}: {error}. Check that its folder exists and may be written to."
