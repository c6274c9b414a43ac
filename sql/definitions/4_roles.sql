-- Runs after each upgrade. Where decades may not create roles, an administrator calls it once.
CREATE OR REPLACE PROCEDURE grant_roles() LANGUAGE plpgsql SET search_path = decades, pg_temp AS $$
DECLARE
    name text;
BEGIN
    -- Whoever may execute a trigger's function can attach it to a table of their own, and so forge history.
    REVOKE EXECUTE ON FUNCTION keep_history, tally, stamp_sign_off, add_to_review FROM PUBLIC;
    FOREACH name IN ARRAY ARRAY['decades_reporter', 'decades_analyst'] LOOP
        BEGIN
            IF to_regrole(name) IS NULL THEN
                EXECUTE format('CREATE ROLE %I', name);
            END IF;
        EXCEPTION
            WHEN duplicate_object OR unique_violation THEN NULL;
            WHEN insufficient_privilege THEN RETURN;
        END;
    END LOOP;
    GRANT USAGE ON SCHEMA decades, reporting TO decades_reporter, decades_analyst;
    GRANT SELECT ON ALL TABLES IN SCHEMA reporting TO decades_reporter, decades_analyst;
    GRANT SELECT ON review, verdict_history, sign_offs, incidents, rules, tuples, events, scores, entities, files,
        rejected_lines, records, parents TO decades_reporter, decades_analyst;
    GRANT UPDATE (verdict, note) ON review TO decades_analyst;
    GRANT INSERT (day, note) ON sign_offs TO decades_analyst;
    GRANT EXECUTE ON FUNCTION add_to_review TO decades_analyst;
END $$;
