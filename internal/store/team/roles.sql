-- Roles belong to the whole server, so they are named after the database.
DO $$
DECLARE
	machine   text := current_database() || '_machine';
	reviewer  text := current_database() || '_reviewer';
	publisher text := current_database() || '_publisher';
	one       text;
BEGIN
	REVOKE ALL ON SCHEMA mcpguard FROM PUBLIC;
	REVOKE ALL ON ALL TABLES IN SCHEMA mcpguard FROM PUBLIC;
	REVOKE ALL ON ALL FUNCTIONS IN SCHEMA mcpguard FROM PUBLIC;
	FOREACH one IN ARRAY ARRAY[machine, reviewer, publisher] LOOP
		IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = one) THEN
			EXECUTE format('CREATE ROLE %I NOLOGIN', one);
		END IF;
		EXECUTE format('GRANT USAGE ON SCHEMA mcpguard TO %I; GRANT SELECT ON policies, version TO %1$I', one);
	END LOOP;
	EXECUTE format('GRANT EXECUTE ON FUNCTION ship, my_answers TO %I', machine);
	EXECUTE format('GRANT SELECT ON logs, events, calls, answers, tallies TO %I; GRANT EXECUTE ON FUNCTION answer TO %1$I', reviewer);
	EXECUTE format('GRANT INSERT (text) ON policies TO %I', publisher);
END $$;
