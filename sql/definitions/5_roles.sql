-- Creates the roles and grants their rights after each upgrade. If decades may not create roles, an administrator calls
-- it.
CREATE OR REPLACE PROCEDURE grant_roles() LANGUAGE plpgsql SET search_path = decades, pg_temp AS $$
DECLARE
    name text;
BEGIN
    -- Whoever may execute a trigger's function can attach it to a table of their own, and so forge history.
    REVOKE EXECUTE ON FUNCTION keep_history, tally, stamp_sign_off, add_to_review, stamp_case_note, keep_case_history,
        note_changed_rows, note_new_ranking, check_key, note_judged_commands, note_judged_matches,
        follow_changed_verdicts, habits, peers, surroundings FROM PUBLIC;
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
        parents, holders, context, cases, case_notes, row_subjects, row_surroundings, row_habits, row_peers, row_context,
        row_notes, matches, detection_rules
        TO decades_reporter, decades_analyst;
    GRANT EXECUTE ON FUNCTION habits, peers, surroundings TO decades_reporter, decades_analyst;
    -- Only analysts may read original records.
    GRANT SELECT ON records, row_records, rejected_lines, identities, command_lines, details TO decades_analyst;
    REVOKE SELECT ON records, rejected_lines FROM decades_reporter;
    GRANT SELECT (day, key, at, file_id, record, details) ON records TO decades_reporter;
    GRANT SELECT (file_id, record, day, reason, host) ON rejected_lines TO decades_reporter;
    GRANT UPDATE (title, state, owner) ON cases TO decades_analyst;
    GRANT INSERT (case_id, note) ON case_notes TO decades_analyst;
    GRANT UPDATE (verdict, note) ON review TO decades_analyst;
    GRANT INSERT (day, note) ON sign_offs TO decades_analyst;
    GRANT EXECUTE ON FUNCTION add_to_review TO decades_analyst;
END $$;
