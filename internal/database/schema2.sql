CREATE TABLE proxies ( -- the proxies that are running, so that a hook can leave their calls to them
	pid     INTEGER PRIMARY KEY,
	started TEXT NOT NULL,   -- tells the process from a later one with the same id
	client  TEXT NOT NULL,   -- the client's process
	server  TEXT NOT NULL,
	roots   TEXT NOT NULL,   -- its project, as a JSON list
	usual   INTEGER NOT NULL -- it enforces the user's usual policy, so a hook can foresee its holds
);
CREATE TABLE proxy_conversations ( -- the conversations that each running proxy has had a call from
	pid          INTEGER NOT NULL,
	conversation TEXT NOT NULL,
	PRIMARY KEY (pid, conversation)
);
CREATE TABLE hook_calls ( -- the calls that a hook let through, for the hook that gets their results
	call         INTEGER PRIMARY KEY,
	conversation TEXT NOT NULL, -- the client's own id for it
	use          TEXT NOT NULL, -- the client's own id for the call, if it gives one
	digest       TEXT NOT NULL, -- of the tool and its arguments
	state        TEXT NOT NULL, -- allowed, approved, asked, unanswered or ended
	time         INTEGER NOT NULL
);
CREATE INDEX hook_calls_by_conversation ON hook_calls (conversation);
CREATE TABLE owed_questions ( -- the calls that a client did not ask about, because a proxy would
	digest  TEXT NOT NULL,
	expires INTEGER NOT NULL
);
CREATE TABLE last_calls ( -- when each client last sent a call, through a hook or a proxy
	client TEXT NOT NULL,
	via    TEXT NOT NULL,
	time   INTEGER NOT NULL,
	PRIMARY KEY (client, via)
);
CREATE TABLE pauses ( -- while one lasts, held calls pass
	server TEXT PRIMARY KEY, -- in lower case, or empty for all
	since  INTEGER NOT NULL,
	until  INTEGER NOT NULL
);
CREATE TABLE answer_uses ( -- how often each standing answer has let a call run, and when it last did
	name TEXT PRIMARY KEY,
	uses INTEGER NOT NULL,
	time INTEGER NOT NULL
);
