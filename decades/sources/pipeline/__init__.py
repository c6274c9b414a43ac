"""Joins transport, containers, envelopes and normalizers. A logon goes from its file to a batch like this:

1. reading.py unpacks the file, and asks formats.py which container reads each log in it.
2. record_parser.py takes each record through its envelopes and its normalizer. It collects the events, with their
   masked details (kept_details.py), in `ParsedRecords`. windows_lines.py and workers.py do so faster for Windows' JSON.
3. parsed_records.py converts the times to UTC, and builds the `Batch` that `reading.read` yields.

The caller then adds the batches to a `Spool` (spool.py), which sorts the events by day on disk. Once the whole file is
read, labelling.py gives each account and host its one label, resolution.py drops answered second-factor prompts, and
duplicates.py drops the events that are logged twice. tailing.py finds where to go on in a file that has grown.
"""
