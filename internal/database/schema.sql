CREATE TABLE events (
	seq     INTEGER PRIMARY KEY AUTOINCREMENT, -- never reused, so a cut tail shows
	call    INTEGER NOT NULL,
	kind    TEXT NOT NULL, -- call, answer, advice, findings, result or prune
	time    TEXT NOT NULL,
	session TEXT NOT NULL,
	server  TEXT NOT NULL,
	tool    TEXT NOT NULL,
	action  TEXT NOT NULL,
	outcome TEXT NOT NULL,
	detail  TEXT NOT NULL,
	hash    BLOB NOT NULL
);
CREATE INDEX events_by_call ON events (call);
CREATE TABLE holds ( -- working state of held calls; their story is in events
	call          INTEGER PRIMARY KEY,
	digest        TEXT NOT NULL,
	outcome       TEXT NOT NULL,
	decided_by    TEXT NOT NULL DEFAULT '',
	note          TEXT NOT NULL DEFAULT '',
	waiting_until INTEGER NOT NULL,
	expires       INTEGER NOT NULL,
	arguments     TEXT NOT NULL,
	server        TEXT NOT NULL,
	session       TEXT NOT NULL,
	waiter        INTEGER NOT NULL DEFAULT 0, -- counts the retries that joined
	offer         TEXT NOT NULL               -- what "always" would write, as JSON
);
CREATE TABLE grants ( -- answers "for this session"
	session TEXT NOT NULL,
	server  TEXT NOT NULL,
	rules   TEXT NOT NULL,
	expires INTEGER NOT NULL,
	PRIMARY KEY (session, server, rules)
);
CREATE TABLE memories ( -- a session's scripts, and keyed fingerprints of the secrets that it saw
	id      INTEGER PRIMARY KEY AUTOINCREMENT,
	session TEXT NOT NULL,
	name    TEXT NOT NULL,
	kind    TEXT NOT NULL,
	content TEXT NOT NULL,
	call    INTEGER NOT NULL,
	time    INTEGER NOT NULL,
	UNIQUE (session, name)
);
CREATE INDEX memories_by_session ON memories (session);
CREATE INDEX memories_by_time ON memories (time);
CREATE TABLE pins ( -- each version of each tool's definition
	server TEXT NOT NULL,
	digest TEXT NOT NULL,
	tool   TEXT NOT NULL,
	state  TEXT NOT NULL,
	seen   INTEGER NOT NULL,
	poison TEXT NOT NULL,
	text   TEXT NOT NULL,
	PRIMARY KEY (server, digest)
);
CREATE TABLE sessions (client TEXT PRIMARY KEY, session TEXT NOT NULL, time INTEGER NOT NULL); -- by the client's process
CREATE TABLE policies ( -- the files of each version that was in force; their texts are in the folder history
	id      INTEGER PRIMARY KEY,
	time    INTEGER NOT NULL,
	version TEXT NOT NULL,
	layer   TEXT NOT NULL,
	path    TEXT NOT NULL,
	digest  TEXT NOT NULL
);
CREATE INDEX policies_by_path ON policies (path);
-- The rest is derived from the events, in the background.
CREATE TABLE cursors (name TEXT PRIMARY KEY, seq INTEGER NOT NULL);
CREATE TABLE spans (field TEXT, value TEXT, chunk INTEGER, PRIMARY KEY (field, value, chunk)) WITHOUT ROWID;
CREATE TABLE tallies (hour TEXT PRIMARY KEY, counts TEXT NOT NULL);
CREATE TABLE health (model TEXT PRIMARY KEY, state TEXT NOT NULL, since INTEGER NOT NULL);
