-- A record's id is its offset. AUTOINCREMENT keeps an id from coming back after retention has removed it.
CREATE TABLE records (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    topic TEXT NOT NULL,
    partition INTEGER NOT NULL,
    size INTEGER NOT NULL,
    key BLOB NOT NULL,
    value BLOB NOT NULL
);
CREATE INDEX records_in_order ON records (topic, partition, id, size);

-- The bytes that a topic gained up to a record, since the row before. Retention adds up these, not the records.
CREATE TABLE stretches (
    topic TEXT, last_id INTEGER, size INTEGER NOT NULL,
    PRIMARY KEY (topic, last_id)
) WITHOUT ROWID;

-- What each group has committed.
CREATE TABLE positions (
    topic TEXT, name TEXT, partition INTEGER, position INTEGER NOT NULL,
    PRIMARY KEY (topic, name, partition)
) WITHOUT ROWID;

-- What each reader needs retention to keep.
CREATE TABLE holds (
    topic TEXT, name TEXT, partition INTEGER, position INTEGER NOT NULL,
    PRIMARY KEY (topic, name, partition)
) WITHOUT ROWID;

-- The workers of each group. The token tells a worker from an earlier one of the same name.
CREATE TABLE members (
    topic TEXT, name TEXT, worker TEXT, token TEXT NOT NULL, seen_epoch_s REAL NOT NULL,
    PRIMARY KEY (topic, name, worker)
) WITHOUT ROWID;
