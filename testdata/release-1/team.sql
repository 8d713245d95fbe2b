SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
CREATE SCHEMA mcpguard;
CREATE FUNCTION mcpguard.add_counts(a jsonb, b jsonb) RETURNS jsonb
    LANGUAGE sql IMMUTABLE
    AS $$
	SELECT coalesce(jsonb_object_agg(key, n), '{}') FROM (
		SELECT key, sum(value::bigint) AS n FROM (SELECT * FROM jsonb_each_text(a) UNION ALL SELECT * FROM jsonb_each_text(b)) each GROUP BY key
	) sums
$$;
CREATE FUNCTION mcpguard.answer(_call bigint, _approve boolean, _reason text) RETURNS boolean
    LANGUAGE sql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'mcpguard', 'pg_temp'
    AS $$
	WITH given AS (
		INSERT INTO answers (call, approve, reason, reviewer)
		SELECT id, _approve, _reason, session_user FROM calls WHERE id = _call AND outcome = 'pending' AND expires > now()
		ON CONFLICT DO NOTHING RETURNING 1
	) SELECT EXISTS (SELECT FROM given)
$$;
CREATE FUNCTION mcpguard.my_answers(_nonce bigint) RETURNS TABLE(seq bigint, hash bytea, approve boolean, reason text, reviewer text)
    LANGUAGE sql STABLE SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'mcpguard', 'pg_temp'
    AS $$
	SELECT e.seq, e.hash, a.approve, a.reason, a.reviewer::text
	FROM logs l JOIN calls c ON c.log = l.id JOIN answers a ON a.call = c.id JOIN events e ON e.log = c.log AND e.call = c.call AND e.kind = 'call'
	WHERE l.role = session_user AND l.nonce = _nonce AND c.outcome = 'pending' AND c.expires > now()
$$;
CREATE FUNCTION mcpguard.ship(_nonce bigint, _machine text, _user text, _after bigint, _hash bytea, _batch json, _tallies jsonb, OUT end_seq bigint, OUT end_hash bytea) RETURNS record
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'mcpguard', 'pg_temp'
    AS $$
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
CREATE TABLE mcpguard.answers (
    call bigint NOT NULL,
    approve boolean NOT NULL,
    reason text NOT NULL,
    reviewer name NOT NULL,
    "time" timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE mcpguard.calls (
    id bigint NOT NULL,
    log bigint NOT NULL,
    call bigint NOT NULL,
    "time" timestamp with time zone NOT NULL,
    session text NOT NULL,
    server text NOT NULL,
    tool text NOT NULL,
    action text NOT NULL,
    rule text NOT NULL,
    outcome text NOT NULL,
    expires timestamp with time zone NOT NULL
);
ALTER TABLE mcpguard.calls ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME mcpguard.calls_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE mcpguard.events (
    log bigint NOT NULL,
    seq bigint NOT NULL,
    call bigint NOT NULL,
    kind text NOT NULL,
    "time" text NOT NULL,
    session text NOT NULL,
    server text NOT NULL,
    tool text NOT NULL,
    action text NOT NULL,
    outcome text NOT NULL,
    detail text NOT NULL,
    hash bytea NOT NULL,
    place bigint NOT NULL
);
CREATE TABLE mcpguard.logs (
    id bigint NOT NULL,
    role name NOT NULL,
    nonce bigint NOT NULL,
    machine text NOT NULL,
    username text NOT NULL,
    start_seq bigint NOT NULL,
    start_hash bytea NOT NULL,
    seq bigint NOT NULL,
    hash bytea NOT NULL
);
ALTER TABLE mcpguard.logs ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME mcpguard.logs_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE mcpguard.policies (
    version bigint NOT NULL,
    text bytea NOT NULL,
    publisher name DEFAULT SESSION_USER NOT NULL,
    "time" timestamp with time zone DEFAULT now() NOT NULL
);
ALTER TABLE mcpguard.policies ALTER COLUMN version ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME mcpguard.policies_version_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE mcpguard.tallies (
    hour text NOT NULL,
    log bigint NOT NULL,
    counts jsonb NOT NULL
);
CREATE TABLE mcpguard.version (
    version integer NOT NULL
);
INSERT INTO mcpguard.calls OVERRIDING SYSTEM VALUE VALUES (1, 1, 3, '2026-12-21 17:52:34.576+00', 'first', 'puppet', 'bash', 'safe', 'fetch', 'allowed', '0001-01-01 00:00:00+00');
INSERT INTO mcpguard.calls OVERRIDING SYSTEM VALUE VALUES (4, 1, 6, '2026-12-21 17:52:34.748+00', 'first', 'puppet', 'bash', 'block', 'wipe_everything', 'blocked', '0001-01-01 00:00:00+00');
INSERT INTO mcpguard.calls OVERRIDING SYSTEM VALUE VALUES (2, 1, 4, '2026-12-21 17:52:34.584+00', 'first', 'puppet', 'bash', 'warn', 'deploy_script', 'approved', '2026-12-21 18:07:34.584+00');
INSERT INTO mcpguard.calls OVERRIDING SYSTEM VALUE VALUES (3, 1, 5, '2026-12-21 17:52:34.642+00', 'first', 'puppet', 'bash', 'warn', 'send', 'rejected', '2026-12-21 18:07:34.642+00');
INSERT INTO mcpguard.events VALUES (1, 5, 0, 'prune', '2026-12-21T17:52:34.269Z', '', '', '', '', '', '{"through":"4:4e5690d773233e4d601dd31a79286a31070c3abd15053fa6338bed2714e2e318","last_call":2}', '\xb70dcc1036a672935987baf1b8fbb619c9c4c1e8e2dcb232e59f06fa663c1ed4', 748545);
INSERT INTO mcpguard.events VALUES (1, 6, 3, 'call', '2026-12-21T17:52:34.576Z', 'first', 'puppet', 'bash', 'safe', 'allowed', '{"arguments":{"command":"curl https://docs.example.net/é","token":"[masked]"},"project":["/home/me/shop"],"action":"safe","tier":"rule","rule":"fetch","reason":"Fetching changes nothing.","intents":[{"operation":"fetch","target":"internet","text":"curl https://docs.example.net/é","host":"docs.example.net","action":"safe","rule":"fetch"}],"findings":[{"kind":"secrets","name":"assigned_secret","confidence":0.7,"count":1,"response":"record"}],"shadows":[{"rule":"no_pastes","action":"block"}],"warnings":["llm_policies were NOT applied: no model answered."],"policy":"523d71037755","judged_us":7783,"decided_by":"policy"}', '\x8bd0a72eefe459c8f6a91d70dbee5fc0278745500e467453bb0db1faa55b80ad', 748546);
INSERT INTO mcpguard.events VALUES (1, 7, 3, 'findings', '2026-12-21T17:52:34.577Z', '', '', '', '', '', '{"result_findings":[{"kind":"personal","name":"badge","confidence":0.9,"count":1,"response":"record"}]}', '\xf80eb626d2d17ed1a285600edb2226f8016b5b54a66e9fc4d19a6cf3fb4cce0d', 748547);
INSERT INTO mcpguard.events VALUES (1, 8, 4, 'call', '2026-12-21T17:52:34.584Z', 'first', 'puppet', 'bash', 'warn', 'pending', '{"arguments":{"command":"./deploy.sh eu --live"},"project":["/home/me/shop"],"action":"warn","tier":"rule","rule":"deploy_script","reason":"The call matches the rule \"deploy_script\".","intents":[{"operation":"send","target":"service","text":"./deploy.sh eu --live","action":"warn","rule":"deploy_script"},{"operation":"execute","target":"unknown","traits":["unfamiliar"],"text":"./deploy.sh eu --live","action":"warn","rule":"deploy_script"}],"warnings":["llm_policies were NOT applied: no model answered."],"policy":"523d71037755","judged_us":5020,"expires":"2026-12-21T18:07:34.584Z"}', '\x417a30b1627140f83a7cef33d0787c86b50ad086809a64652ec9fc202fba87ff', 748548);
INSERT INTO mcpguard.events VALUES (1, 9, 3, 'result', '2026-12-21T17:52:34.579Z', '', '', '', '', '', '{"result":{"status":"ok","duration_ms":1.948,"recorded_us":1466}}', '\xafb1805907fe508c17539b91b886241fa3bf537f6624293e8664d4091daea88c', 748549);
INSERT INTO mcpguard.events VALUES (1, 10, 4, 'answer', '2026-12-21T17:52:34.628Z', '', '', '', '', 'approved', '{"decided_by":"user:root"}', '\x7c59b4a9feb4f2f5ad3b0ca291a5464a7015e5d73337ea370fdea8a1834be725', 748550);
INSERT INTO mcpguard.events VALUES (1, 11, 5, 'call', '2026-12-21T17:52:34.642Z', 'first', 'puppet', 'bash', 'warn', 'pending', '{"arguments":{"command":"npm publish"},"project":["/home/me/shop"],"action":"warn","tier":"rule","rule":"send","reason":"This sends or publishes something, which cannot be taken back.","intents":[{"operation":"send","target":"internet","text":"npm publish","action":"warn","rule":"send"}],"warnings":["llm_policies were NOT applied: no model answered."],"policy":"523d71037755","judged_us":1342,"expires":"2026-12-21T18:07:34.642Z"}', '\xe7320c1f9d0c3a32a7f6ca637239d6ac13fdda88a3ac889d26c97853d988bb3f', 748551);
INSERT INTO mcpguard.events VALUES (1, 12, 4, 'result', '2026-12-21T17:52:34.640Z', '', '', '', '', '', '{"result":{"status":"ok","duration_ms":0.88}}', '\x05cd210344979a81735db90dd0617ee24786da825f24f3790915675180ec898e', 748552);
INSERT INTO mcpguard.events VALUES (1, 13, 5, 'answer', '2026-12-21T17:52:34.717Z', '', '', '', '', 'rejected', '{"decided_by":"user:root","via":"terminal","note":"Not yet."}', '\xd4ddd972bf757c0e22f95af627b0d6036a0c5f6d60dda1fe2bf075f0bea3aba7', 748553);
INSERT INTO mcpguard.events VALUES (1, 14, 6, 'call', '2026-12-21T17:52:34.748Z', 'first', 'puppet', 'bash', 'block', 'blocked', '{"arguments":{"command":"rm -rf ~"},"project":["/home/me/shop"],"action":"block","tier":"rule","rule":"wipe_everything","reason":"This would destroy a whole system, home directory, disk or database.","intents":[{"operation":"delete","target":"home","traits":["broad","total"],"text":"rm -rf ~","path":"/home/me","action":"block","rule":"wipe_everything"}],"sequence":{"score":0.25,"class":"normal","reasons":["risk that climbs"]},"policy":"523d71037755","judged_us":1002,"decided_by":"policy"}', '\xac68e49408987e2095f201741d0eaf1251e393ac7e2ac9f67e7c1695d9673791', 748554);
INSERT INTO mcpguard.logs OVERRIDING SYSTEM VALUE VALUES (1, 'laptop', 6770903517036759933, 'laptop', 'me', 4, '\x4e5690d773233e4d601dd31a79286a31070c3abd15053fa6338bed2714e2e318', 14, '\xac68e49408987e2095f201741d0eaf1251e393ac7e2ac9f67e7c1695d9673791');
INSERT INTO mcpguard.policies OVERRIDING SYSTEM VALUE VALUES (1, '\x72756c65733a205b7b6e616d653a2073656e642c20616374696f6e3a20626c6f636b7d5d', 'super', '2026-12-21 17:53:48.711864+00');
INSERT INTO mcpguard.tallies VALUES ('', 1, '{"questions": 2, "time\u001frules\u001f40": 1, "time\u001frules\u001f42": 1, "time\u001frules\u001f50": 1, "time\u001frules\u001f52": 1, "rule\u001fsend\u001fwarn": 1, "time\u001fperson\u001f62": 1, "time\u001fperson\u001f65": 1, "time\u001frecord\u001f43": 1, "time\u001fserver\u001f40": 1, "time\u001fserver\u001f44": 1, "time_sum\u001frules": 15147, "rule\u001ffetch\u001fsafe": 1, "time_sum\u001fperson": 118999, "time_sum\u001frecord": 1466, "time_sum\u001fserver": 2828, "outcomes\u001fallowed": 1, "outcomes\u001fblocked": 1, "outcomes\u001fapproved": 1, "outcomes\u001frejected": 1, "answers\u001fsend\u001frejected": 1, "shadow\u001fno_pastes\u001fblock": 1, "findings\u001fbadge\u001fpersonal": 1, "rule\u001fdeploy_script\u001fwarn": 1, "tool\u001fbash on puppet\u001fwarn": 2, "tool\u001fbash on puppet\u001fblock": 1, "decisions\u001fpuppet\u001fsafe\u001frule": 1, "decisions\u001fpuppet\u001fwarn\u001frule": 2, "rule\u001fwipe_everything\u001fblock": 1, "decisions\u001fpuppet\u001fblock\u001frule": 1, "answers\u001fdeploy_script\u001fapproved": 1, "findings\u001fassigned_secret\u001fsecrets": 1}');
INSERT INTO mcpguard.tallies VALUES ('2026-12-21T17', 1, '{"questions": 2, "time\u001frules\u001f40": 1, "time\u001frules\u001f42": 1, "time\u001frules\u001f50": 1, "time\u001frules\u001f52": 1, "rule\u001fsend\u001fwarn": 1, "time\u001fperson\u001f62": 1, "time\u001fperson\u001f65": 1, "time\u001frecord\u001f43": 1, "time\u001fserver\u001f40": 1, "time\u001fserver\u001f44": 1, "time_sum\u001frules": 15147, "rule\u001ffetch\u001fsafe": 1, "time_sum\u001fperson": 118999, "time_sum\u001frecord": 1466, "time_sum\u001fserver": 2828, "outcomes\u001fallowed": 1, "outcomes\u001fblocked": 1, "outcomes\u001fapproved": 1, "outcomes\u001frejected": 1, "answers\u001fsend\u001frejected": 1, "shadow\u001fno_pastes\u001fblock": 1, "findings\u001fbadge\u001fpersonal": 1, "rule\u001fdeploy_script\u001fwarn": 1, "tool\u001fbash on puppet\u001fwarn": 2, "tool\u001fbash on puppet\u001fblock": 1, "decisions\u001fpuppet\u001fsafe\u001frule": 1, "decisions\u001fpuppet\u001fwarn\u001frule": 2, "rule\u001fwipe_everything\u001fblock": 1, "decisions\u001fpuppet\u001fblock\u001frule": 1, "answers\u001fdeploy_script\u001fapproved": 1, "findings\u001fassigned_secret\u001fsecrets": 1}');
INSERT INTO mcpguard.version VALUES (1);
SELECT pg_catalog.setval('mcpguard.calls_id_seq', 4, true);
SELECT pg_catalog.setval('mcpguard.logs_id_seq', 1, true);
SELECT pg_catalog.setval('mcpguard.policies_version_seq', 1, true);
ALTER TABLE ONLY mcpguard.answers
    ADD CONSTRAINT answers_pkey PRIMARY KEY (call);
ALTER TABLE ONLY mcpguard.calls
    ADD CONSTRAINT calls_log_call_key UNIQUE (log, call);
ALTER TABLE ONLY mcpguard.calls
    ADD CONSTRAINT calls_pkey PRIMARY KEY (id);
ALTER TABLE ONLY mcpguard.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (log, seq);
ALTER TABLE ONLY mcpguard.logs
    ADD CONSTRAINT logs_nonce_key UNIQUE (nonce);
ALTER TABLE ONLY mcpguard.logs
    ADD CONSTRAINT logs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY mcpguard.policies
    ADD CONSTRAINT policies_pkey PRIMARY KEY (version);
ALTER TABLE ONLY mcpguard.tallies
    ADD CONSTRAINT tallies_pkey PRIMARY KEY (hour, log);
ALTER TABLE ONLY mcpguard.version
    ADD CONSTRAINT version_pkey PRIMARY KEY (version);
CREATE INDEX calls_expires_idx ON mcpguard.calls USING btree (expires) WHERE (outcome = 'pending'::text);
CREATE INDEX calls_time_idx ON mcpguard.calls USING brin ("time");
CREATE INDEX events_log_call_idx ON mcpguard.events USING btree (log, call);
CREATE INDEX events_place_idx ON mcpguard.events USING btree (place) WHERE (kind <> 'result'::text);
