"""A dozen desks that log their process starts with Sysmon. The lines are only text."""

import json
import random

from decades.workflow.training import first_model

DESKS, TRAINING = 12, 5
SYSTEM32 = "C:\\Windows\\System32\\"
USUAL = "powershell.exe -File C:\\Scripts\\inventory.ps1"


def start(line, desk=1, **fields):
    program = line.split()[0].replace("^", "").lower()
    record = {"Computer": f"ws{desk}", "User": f"CORP\\user{desk}", "Image": SYSTEM32 + program, "CommandLine": line}
    return record | {"ParentImage": "C:\\Windows\\explorer.exe", "Hashes": f"SHA256={program.encode().hex()}"} | fields


def everyday(number):
    chance = random.Random(number)
    for desk in range(DESKS):
        temporary = "".join(chance.choices("ghijklmnopqrstuvwxyz", k=8))
        yield start(USUAL, desk)
        yield start("certutil.exe -verify C:\\Certs\\own.cer", desk)
        yield start(f"csc.exe @C:\\Users\\user{desk}\\Temp\\{temporary}.cmdline /pid:{chance.randint(99, 9999)}", desk)


def drop(site, number, *extra, with_lines=True):
    lines = []
    for minute, record in enumerate([*everyday(number), *extra]):
        header = {"Channel": "Microsoft-Windows-Sysmon/Operational", "EventID": 1}
        record = header | {"@timestamp": f"{site.day(number)}T{9 + minute // 60:02}:{minute % 60:02}:00Z"} | record
        lines.append(json.dumps(record if with_lines else record | {"CommandLine": ""}) + "\n")
    (site.inbox / f"sysmon-{number}.jsonl").write_text("".join(lines))


def trained(site, **options):
    for number in range(1, TRAINING + 1):
        drop(site, number, **options)
    site.ingest()
    first_model.train(site.store, site.settings, site.day(1), site.day(TRAINING))
    return site


def row_of(site, number, program="powershell.exe", host="ws1"):
    statement = """
        SELECT s.score, s.rank, carried, r.id, explanation, evidence, title, severity, number
        FROM scores s JOIN tuples t USING (day, key) LEFT JOIN review r USING (day, key)
        LEFT JOIN incidents i ON (i.day, number) = (r.day, incident)
        WHERE s.day = %(day)s AND t.entities[1] = %(host)s AND t.entities[3] LIKE '%%' || %(program)s"""
    [row] = site.sql(statement, day=site.day(number), host=host, program=program)
    return row
