CREATE TABLE logs ( -- one for each audit.db, of which a CI role may have many
	id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
	role       name NOT NULL,   -- which the database vouches for
	nonce      bigint NOT NULL, -- the machine's own name for this log
	machine    text NOT NULL,
	username   text NOT NULL,
	start_seq  bigint NOT NULL,
	start_hash bytea NOT NULL,
	seq        bigint NOT NULL,
	hash       bytea NOT NULL,
	UNIQUE (nonce)
);
CREATE TABLE events ( -- as on the machine, so that the chain verifies
	log     bigint NOT NULL,
	seq     bigint NOT NULL,
	call    bigint NOT NULL,
	kind    text NOT NULL,
	time    text NOT NULL,
	session text NOT NULL,
	server  text NOT NULL,
	tool    text NOT NULL,
	action  text NOT NULL,
	outcome text NOT NULL,
	detail  text NOT NULL,
	hash    bytea NOT NULL,
	-- Its transaction times 1024, plus its place in the batch. A reader that stays below
	-- the oldest open transaction misses none, as it would with a sequence.
	place   bigint NOT NULL,
	PRIMARY KEY (log, seq)
);
CREATE INDEX ON events (log, call);
CREATE INDEX ON events (place) WHERE kind <> 'result';
CREATE TABLE calls ( -- gives each call an id in the team, and has what filters ask
	id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
	log     bigint NOT NULL,
	call    bigint NOT NULL,
	time    timestamptz NOT NULL,
	session text NOT NULL,
	server  text NOT NULL,
	tool    text NOT NULL,
	action  text NOT NULL,
	rule    text NOT NULL,
	outcome text NOT NULL,
	expires timestamptz NOT NULL,
	UNIQUE (log, call)
);
CREATE INDEX ON calls USING brin (time);
CREATE INDEX ON calls (expires) WHERE outcome = 'pending';
CREATE TABLE answers (
	call     bigint PRIMARY KEY, -- so the first one wins
	approve  boolean NOT NULL,
	reason   text NOT NULL,
	reviewer name NOT NULL,
	time     timestamptz NOT NULL DEFAULT now()
);
CREATE TABLE tallies (hour text, log bigint, counts jsonb NOT NULL, PRIMARY KEY (hour, log));
CREATE TABLE policies (
	version   bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
	text      bytea NOT NULL,
	publisher name NOT NULL DEFAULT session_user,
	time      timestamptz NOT NULL DEFAULT now()
);

CREATE FUNCTION add_counts(a jsonb, b jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
	SELECT coalesce(jsonb_object_agg(key, n), '{}') FROM (
		SELECT key, sum(value::bigint) AS n FROM (SELECT * FROM jsonb_each_text(a) UNION ALL SELECT * FROM jsonb_each_text(b)) each GROUP BY key
	) sums
$$;

-- ship appends a batch if it follows the end of the caller's log, and returns that end either
-- way. So a batch that is sent twice, or by two processes, goes in once.
CREATE FUNCTION ship(_nonce bigint, _machine text, _user text, _after bigint, _hash bytea, _batch json, _tallies jsonb, OUT end_seq bigint, OUT end_hash bytea)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, mcpguard, pg_temp AS $$
DECLARE
	_log bigint;
BEGIN
	IF NOT EXISTS (SELECT FROM logs WHERE nonce = _nonce) THEN
		INSERT INTO logs (role, nonce, machine, username, start_seq, start_hash, seq, hash)
		VALUES (session_user, _nonce, _machine, _user, _after, _hash, _after, _hash) ON CONFLICT DO NOTHING;
	END IF;
	SELECT id, seq, hash INTO _log, end_seq, end_hash FROM logs WHERE role = session_user AND nonce = _nonce FOR UPDATE;
	IF NOT FOUND THEN
		end_seq = -1; -- it is another login's
		RETURN;
	ELSIF end_seq <> _after OR end_hash <> _hash OR json_array_length(_batch) = 0 THEN
		RETURN;
	ELSIF json_array_length(_batch) > 1000 THEN
		RAISE 'a batch has at most 1000 events';
	END IF;
	WITH batch AS (
		SELECT * FROM json_to_recordset(_batch) AS b(seq bigint, call bigint, kind text, time text, session text, server text, tool text,
			action text, outcome text, detail text, hash text, at timestamptz, rule text, expires timestamptz) WHERE seq > _after
	), new_calls AS (
		INSERT INTO calls (log, call, time, session, server, tool, action, rule, outcome, expires)
		SELECT _log, call, at, session, server, tool, action, rule, outcome, least(expires, now() + interval '1 year')
		FROM batch WHERE kind = 'call' ORDER BY seq
		ON CONFLICT DO NOTHING
	)
	INSERT INTO events SELECT _log, seq, call, kind, time, session, server, tool, action, outcome, detail, decode(hash, 'hex'),
		pg_current_xact_id()::text::bigint * 1024 + row_number() OVER (ORDER BY seq) FROM batch;
	UPDATE calls SET outcome = settled.outcome FROM (
		SELECT DISTINCT ON (call) call, outcome FROM events WHERE log = _log AND seq > _after AND kind = 'answer' ORDER BY call, seq DESC
	) settled WHERE calls.log = _log AND calls.call = settled.call;
	INSERT INTO tallies AS t SELECT key, _log, add_counts('{}', value) FROM jsonb_each(_tallies)
	ON CONFLICT (hour, log) DO UPDATE SET counts = add_counts(t.counts, excluded.counts);
	SELECT seq, hash INTO STRICT end_seq, end_hash FROM events WHERE log = _log ORDER BY seq DESC LIMIT 1;
	UPDATE logs SET seq = end_seq, hash = end_hash WHERE id = _log;
END $$;

-- my_answers returns the answers that the caller has yet to act on, each with the hash of the event that it is to.
CREATE FUNCTION my_answers(_nonce bigint) RETURNS TABLE (seq bigint, hash bytea, approve boolean, reason text, reviewer text)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, mcpguard, pg_temp AS $$
	SELECT e.seq, e.hash, a.approve, a.reason, a.reviewer::text
	FROM logs l JOIN calls c ON c.log = l.id JOIN answers a ON a.call = c.id JOIN events e ON e.log = c.log AND e.call = c.call AND e.kind = 'call'
	WHERE l.role = session_user AND l.nonce = _nonce AND c.outcome = 'pending' AND c.expires > now()
$$;

-- answer reports whether it was the first to a call that still waits.
CREATE FUNCTION answer(_call bigint, _approve boolean, _reason text) RETURNS boolean
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, mcpguard, pg_temp AS $$
	WITH given AS (
		INSERT INTO answers (call, approve, reason, reviewer)
		SELECT id, _approve, _reason, session_user FROM calls WHERE id = _call AND outcome = 'pending' AND expires > now()
		ON CONFLICT DO NOTHING RETURNING 1
	) SELECT EXISTS (SELECT FROM given)
$$;
