-- The name under which this store asks a bus to keep what it has not read.
CREATE TABLE identity (id TEXT NOT NULL);
INSERT INTO identity VALUES (lower(hex(randomblob(8))));

-- The last status read from each partition. Its digest tells this bus from another.
CREATE TABLE bookmarks (partition INTEGER PRIMARY KEY, offset INTEGER NOT NULL, digest BLOB NOT NULL);

-- One leg of one pack. Ids rise in the order of arrival, so a pack's highest is its present leg.
CREATE TABLE legs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    aircraft TEXT NOT NULL,
    pack TEXT NOT NULL,
    leg TEXT NOT NULL,
    source TEXT NOT NULL DEFAULT '',
    serial TEXT,
    series INTEGER NOT NULL DEFAULT 0,
    start_epoch_s REAL,
    speed REAL,
    first_s REAL,  -- these four are on the log's clock: the first and last row, the last trace, the last period
    last_s REAL,
    traced_s REAL,
    period_s REAL,
    finished INTEGER NOT NULL DEFAULT 0,
    trimmed INTEGER NOT NULL DEFAULT 0,  -- retention has removed some of its chunks
    due_epoch_s REAL NOT NULL DEFAULT 0,
    arrived_epoch_s REAL NOT NULL DEFAULT 0,
    valid_s REAL NOT NULL DEFAULT 0,
    latest TEXT NOT NULL DEFAULT '{}',  -- JSON: the last row, the last period's figures, the counts of words
    figures TEXT NOT NULL DEFAULT '{}',
    tally TEXT NOT NULL DEFAULT '{}',
    UNIQUE (aircraft, pack, leg)
);

-- What is large and kept once for a leg: its Leg and last Period as they were on the bus, and its last frame.
CREATE TABLE parts (
    leg INTEGER NOT NULL REFERENCES legs ON DELETE CASCADE,
    name TEXT NOT NULL,
    value BLOB NOT NULL,
    PRIMARY KEY (leg, name)
);

-- Runs of samples. Under the name 'rows', data is float64 [time, column]; under a trace's, float32 [time, cell].
CREATE TABLE chunks (
    id INTEGER PRIMARY KEY,
    leg INTEGER NOT NULL REFERENCES legs ON DELETE CASCADE,
    name TEXT NOT NULL,
    first_s REAL NOT NULL,
    last_s REAL NOT NULL,
    columns TEXT NOT NULL,
    times_s BLOB NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX chunks_in_order ON chunks (leg, name, last_s, first_s);

CREATE TABLE health (
    leg INTEGER NOT NULL REFERENCES legs ON DELETE CASCADE,
    time_s REAL NOT NULL,
    discharged_ah REAL,
    soh REAL,
    soh_sd REAL,
    PRIMARY KEY (leg, time_s)
) WITHOUT ROWID;

CREATE TABLE findings (
    number INTEGER PRIMARY KEY,
    leg INTEGER NOT NULL REFERENCES legs ON DELETE CASCADE,
    id TEXT NOT NULL,
    time_s REAL NOT NULL,
    kind TEXT NOT NULL,
    cell INTEGER,
    state TEXT NOT NULL,  -- raised or cleared; or dropped, when the processor of a later leg does not know the alert
    size REAL,
    threshold REAL,
    occurrences INTEGER NOT NULL,
    phase TEXT NOT NULL,
    UNIQUE (id, state)
);
CREATE INDEX findings_of_leg ON findings (leg);

CREATE TABLE alerts (
    id TEXT PRIMARY KEY,
    raised INTEGER NOT NULL UNIQUE REFERENCES findings ON DELETE CASCADE,
    cleared INTEGER REFERENCES findings ON DELETE SET NULL,
    acknowledged INTEGER NOT NULL DEFAULT 0,
    shelved_until_epoch_s REAL NOT NULL DEFAULT 0,
    repaired INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX alerts_by_clearing ON alerts (cleared);

-- What people did. Nothing is ever removed. `unsent` holds a Repair record until the bus has taken it.
CREATE TABLE audit (
    number INTEGER PRIMARY KEY,
    epoch_s REAL NOT NULL,
    action TEXT NOT NULL,
    aircraft TEXT NOT NULL,
    pack TEXT NOT NULL,
    leg INTEGER NOT NULL,  -- the pack's present leg at the time
    cell INTEGER,
    alert TEXT,
    who TEXT NOT NULL,
    note TEXT NOT NULL,
    hours REAL,
    unsent BLOB
);
CREATE INDEX audit_unsent ON audit (number) WHERE unsent IS NOT NULL;
