"""The columns of the downloads, and the fields of the API."""

DAYS = ("day", "state", "events", "listed", "incidents", "high", "medium", "open_rows", "malicious", "problem")
INCIDENTS = (
    *("day", "id", "number", "severity", "title", "technique", "severity_reason", "case_id", "actors", "score"),
    *("first_at", "last_at", "size", "open", "malicious", "unsure", "benign", "techniques", "tactics"),
)
ROW_START = ("day", "id", "incident", "rank", "score", "event_type")
ROW_END = ("count", "first_at", "last_at", "explanation", "verdict", "judged_by", "note")
ROWS = (*ROW_START, "fields", *ROW_END)
COMMAND_LINES = ("day", "command_line", "count", "first_at", "last_at", "event")
CASES = (
    *("id", "title", "state", "owner", "severity", "gravest", "first_day", "last_day", "days", "incidents", "actors"),
    *("techniques", "tactics"),
)
DETECTION_RULES = (
    *("id", "title", "author", "level", "techniques", "log_source", "is_indicator", "is_on", "matches", "rows"),
    *("hosts", "told", "quieted_by_habit", "benign", "malicious", "last_match"),
)
MATCHES = (
    *("day", "rule_id", "title", "author", "event", "way", "count", "first_at", "last_at", "outcome", "worth"),
    *("review_id", "verdict"),
)
