"""The tables of a study file, and the way to them from each earlier format."""

FORMAT = 4
APPLICATION_ID = int.from_bytes(b"GALE")

FIRST = [
    f"PRAGMA application_id = {APPLICATION_ID}",
    "CREATE TABLE documents (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE trials (
    id INTEGER PRIMARY KEY, params TEXT NOT NULL, status TEXT NOT NULL, origin TEXT NOT NULL,
    y TEXT NOT NULL, reason TEXT, forecast TEXT NOT NULL, counted INTEGER NOT NULL,
    by_runner INTEGER NOT NULL, revision INTEGER NOT NULL, changed_at REAL NOT NULL
)""",
    "CREATE INDEX trials_by_revision ON trials (revision)",
    "CREATE TABLE accuracy (runs INTEGER PRIMARY KEY, value TEXT NOT NULL)",
]
_TOWARD = {
    2: [
        "CREATE TABLE arrays (key TEXT PRIMARY KEY, value BLOB NOT NULL)",
        "ALTER TABLE trials ADD COLUMN seconds REAL",
    ],
    3: ["ALTER TABLE trials ADD COLUMN extras TEXT"],
    4: [],  # new documents, without which an earlier release would mix the runs of two models
}


def migration(version: int) -> list[str]:
    """The statements that bring a study from this format to the newest."""
    steps = [statement for to in range(version + 1, FORMAT + 1) for statement in _TOWARD[to]]
    return [*steps, f"PRAGMA user_version = {FORMAT}"] if version < FORMAT else []
