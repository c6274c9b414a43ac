-- Describes the public tables and views. `python -m docs.generate` writes docs/reference/sql.md from these comments, in
-- this order, and psql shows them with \d+. A table without a comment is internal, and so is a column marked 'Internal'.

COMMENT ON TABLE review IS 'The tuples that were listed for review or marked.';
COMMENT ON COLUMN review.fields IS 'the names by field, as JSON';
COMMENT ON COLUMN review.note IS 'the latest note; setting it adds to the thread';
COMMENT ON COLUMN review.judged_at IS 'when the verdict was given; notes change neither this nor `judged_by`';
COMMENT ON COLUMN review.merged_into IS 'Internal';
COMMENT ON COLUMN review.evidence IS 'JSON with these keys. Those from `signals` to `routine` need the default detector.
  - `field`: the most surprising field
  - `surprise`: by field, the log of how many times too rare its value is
  - `support`: the part of the score that comes from other tuples
  - `signals`: the non-zero signals, which add up to the score
  - `seen_as`, `held_by`: by field, the name it was scored under, and the host that held its address
  - `parents`: up to ten programs that started it
  - `command`: of its oddest command, the `words` and `new_words`, whom it is `new_to`, its rare `shapes`, `is_renamed`, any `original_name`, and how many `others` are new
  - `matches`: its detection rules, best first, each with `id`, `title`, `author`, `level`, `techniques`, `tactics`, `days`, `varied_days`, `is_benign`, `is_allowed`, `worth`, `is_told` and `points`
  - `really_from`: the host or address that contradicts its claimed source
  - `place`: the ASN and country of an outside origin
  - `change`: the `field` and `name` of its shared change
  - `risk`: the identity provider''s rating
  - `stops`: how often it stopped at the second factor; for a success, the missed prompts before it
  - `suspect`: its `name` that was in a malicious row, and that row''s day as `judged_on`
  - `followed`: the `change` to its account in an earlier incident, and that day as `since`
  - `follows`: the `key` of the logon, sign-in, process start or change that led to it
  - `routine`: whether it is otherwise routine for its account
  - `expected`: the model''s guess at three likelier values for `field`, each a `name` and `probability`
  - `subject`, `usual`: the field whose habits are compared, and its usual `values` in `event_type`, each a `name` seen on `days` of `of_days`
  - `counted`: by signal, the counts in its sentence, over the previous `days`
  - `new`: the fields whose name had its first success that day
  - `pairs`, `days_back`: when each two `fields` were `last_seen` together, and how far back it looked';

COMMENT ON TABLE verdict_history IS 'Every change of a verdict or note. Append-only.';
COMMENT ON COLUMN verdict_history.id IS 'Internal';
COMMENT ON COLUMN verdict_history.change IS 'Internal';
COMMENT ON COLUMN verdict_history.old_judged_by IS 'Internal';
COMMENT ON COLUMN verdict_history.old_judged_at IS 'Internal';
COMMENT ON COLUMN verdict_history.is_undo IS 'Internal';
COMMENT ON COLUMN verdict_history.has_note IS 'Internal';

COMMENT ON VIEW row_notes IS 'The notes on each review row.';

COMMENT ON TABLE sign_offs IS 'Every sign-off. Append-only.';
COMMENT ON COLUMN sign_offs.id IS 'Internal';
COMMENT ON COLUMN sign_offs.edition IS 'Internal';

COMMENT ON TABLE incidents IS 'Each day''s incidents.';
COMMENT ON COLUMN incidents.id IS 'survives a rerun, unlike `number`';
COMMENT ON COLUMN incidents.technique IS 'the leading ATT&CK technique, with its name';
COMMENT ON COLUMN incidents.techniques IS 'the IDs of all its techniques';
COMMENT ON COLUMN incidents.tactics IS 'short names, such as `credential-access`';
COMMENT ON COLUMN incidents.sightings IS 'each `technique` with its `name`, `tactic`, `first_at`, `last_at` and the `ranks` of its rows';
COMMENT ON COLUMN incidents.per_day IS 'how many incidents this strong an ordinary day brings';
COMMENT ON COLUMN incidents.reached IS 'the hosts that were new to their accounts, and the accounts that its changes were made to';
COMMENT ON COLUMN incidents.lead_key IS 'the tuple behind the title; null if it has an unknown name';
COMMENT ON COLUMN incidents.raised_from IS 'the severity before a malicious verdict';
COMMENT ON COLUMN incidents.is_placed IS 'Internal';

COMMENT ON TABLE cases IS 'The cases.';
COMMENT ON COLUMN cases.gravity IS 'Internal';
COMMENT ON COLUMN cases.latest_day IS 'Internal';

COMMENT ON TABLE case_notes IS 'The notes on each case, and its changes. Append-only.';

COMMENT ON TABLE context IS 'The context file, with names in lower case.';

COMMENT ON TABLE rules IS 'The allow rules. Their command lines are in `reporting.allow_rules`.';

COMMENT ON TABLE tuples IS 'Each day''s distinct tuples. A tuple has the same `key` every day.';
COMMENT ON COLUMN tuples.learned_count IS 'Internal';

COMMENT ON TABLE scores IS 'The score of every tuple.';
COMMENT ON COLUMN scores.count IS 'Internal';
COMMENT ON COLUMN scores.rank IS 'null if it is hidden';
COMMENT ON COLUMN scores.carried IS '`malicious` or `benign` from an earlier verdict, or `rule`';
COMMENT ON COLUMN scores.member_of IS 'its incident''s `number`, even if it is not listed; null for leftovers';

COMMENT ON TABLE events IS 'Every event, with its position in its file.';
COMMENT ON COLUMN events.variant IS 'Internal';
COMMENT ON COLUMN events.parent IS 'Internal';

COMMENT ON VIEW records IS 'The events whose details (JSON) and original record are kept.';

COMMENT ON VIEW command_lines IS 'Each tuple''s distinct command lines.';
COMMENT ON COLUMN command_lines.command_line IS 'null for those beyond `evidence.distinct_values`';
COMMENT ON COLUMN command_lines.count IS 'the number of seconds in which it ran';

COMMENT ON VIEW details IS 'The distinct values of each tuple''s details, except those that repeat its names. The detail `command` is a command line without its disguises and numbers.';

COMMENT ON VIEW matches IS 'Each way in which a tuple matched a detection rule or an indicator, listed or not, on the days whose events are kept.';
COMMENT ON COLUMN matches.way IS 'JSON of the command, the parent and the fields that the rule reads; null for a reporter';
COMMENT ON COLUMN matches.count IS 'the number of seconds in which it matched';
COMMENT ON COLUMN matches.outcome IS '`told` (in an incident above low severity), `listed`, `not listed`, `quieted by habit`, `quieted by a verdict`, `allowed` or `not ranked`';
COMMENT ON COLUMN matches.worth IS 'the share of its level''s points that it kept';
COMMENT ON COLUMN matches.days IS 'on how many earlier reviewed days it had matched in this way';

COMMENT ON TABLE detection_rules IS 'The detection rules and indicators that have matched, as they were at their latest match.';

COMMENT ON VIEW parents IS 'The programs that started each `process` tuple.';

COMMENT ON TABLE holders IS 'The host that held a tuple''s source address.';

COMMENT ON TABLE entities IS 'Every name, with the day it first appeared.';

COMMENT ON TABLE identities IS 'The ways in which the logs name each account and host.';
COMMENT ON COLUMN identities.label IS 'the name that its events are stored under';
COMMENT ON COLUMN identities.written IS 'Internal';
COMMENT ON COLUMN identities.file_id IS 'Internal';

COMMENT ON TABLE files IS 'The ingested files, under their latest names.';
COMMENT ON COLUMN files.first_path IS 'Internal';
COMMENT ON COLUMN files.size IS 'Internal';
COMMENT ON COLUMN files.head IS 'Internal';
COMMENT ON COLUMN files.bookmark_bytes IS 'Internal';
COMMENT ON COLUMN files.bookmark_records IS 'Internal';
COMMENT ON COLUMN files.replaced_by IS 'Internal';
COMMENT ON COLUMN files.copies_known IS 'Internal';
COMMENT ON COLUMN files.has_all_details IS 'Internal';

COMMENT ON TABLE rejected_lines IS 'The records that could not be read.';
COMMENT ON COLUMN rejected_lines.fingerprint IS 'Internal';

COMMENT ON VIEW row_records IS 'A review row''s records.';

COMMENT ON VIEW row_surroundings IS 'The events just before and after a review row.';
COMMENT ON COLUMN row_surroundings.names IS '`entities`, with an address replaced by its host';

COMMENT ON VIEW row_subjects IS 'A review row''s account and hosts.';
COMMENT ON COLUMN row_subjects.day IS 'Internal';
COMMENT ON COLUMN row_subjects.place IS 'Internal';
COMMENT ON COLUMN row_subjects.acted IS 'Internal';

COMMENT ON VIEW row_habits IS 'The habits of a review row''s account and hosts.';
COMMENT ON COLUMN row_habits.aspect IS 'a field, `visitor`, or `hour` in the session''s time zone';

COMMENT ON VIEW row_peers IS 'The peers of a review row''s account and hosts.';

COMMENT ON VIEW row_context IS 'The context of a review row''s account and hosts.';
