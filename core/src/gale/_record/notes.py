"""What plugins keep with a study."""

from collections.abc import Iterator, MutableMapping
from typing import Any

from gale._record.store import Store


class Notes(MutableMapping[str, Any]):
    """JSON data by name. Each assignment is stored at once, and each read gives a new copy."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def __getitem__(self, name: str) -> Any:
        return self._all()[name]

    def __setitem__(self, name: str, value: Any) -> None:
        with self._store.transaction():
            self._store.put("notes", self._all() | {name: value})

    def __delitem__(self, name: str) -> None:
        with self._store.transaction():
            notes = self._all()
            del notes[name]
            self._store.put("notes", notes)

    def __iter__(self) -> Iterator[str]:
        return iter(self._all())

    def __len__(self) -> int:
        return len(self._all())

    def _all(self) -> dict[str, Any]:
        return self._store.get("notes", {})
