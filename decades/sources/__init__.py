"""Turns log files into events. `pipeline.reading.read` is the way in.

Take a Windows logon (4624) that Winlogbeat has shipped, in a gzipped file of JSON lines. It passes four layers:

1. transport/ finds the file, unpacks it and decodes its bytes to UTF-8.
2. containers/ cuts the text into `Record`s: here json_file.py, which gives a dict for each line.
3. envelopes/ takes off what the shipper added: vendors/elastic.py finds the `WindowsEvent` inside. That is one of the
   four kinds of original (originals.py), which are alike whoever shipped them.
4. normalizers/ says what it means: windows/security_log.py makes an `Event`, whose tuple is the event type and its
   names, such as (remote_logon, ann@corp, NTLM/Network, ws1, srv1.corp.local).

pipeline/ joins the layers, converts the time to UTC (timestamps/), masks secrets (masking.py) and yields a `Batch`.
Each record has one of three fates: an event, skipped as of no interest, or rejected as unreadable.

Beside these, connectors/ fetches a SIEM's records into a file, and lookups/ reads the site's own tables.
"""
