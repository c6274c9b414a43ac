"""Says which Sigma rules and indicators a record matches. It knows no log format and no database."""
