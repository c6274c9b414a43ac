"""The context file, as people save it."""

from datetime import date

import pytest

from decades.errors import DecadesError
from decades.settings import Settings
from decades.sources.lookups import context_file

PLAIN = "name,type,department,leaving date\nCORP\\Ann,account,Sales,2025-06-30\nSRV1.corp.local,host,IT,\n"
FORMS = {
    "plain": PLAIN.encode(),
    "UTF-16 with a title": f"Staff list\n\n{PLAIN}\n,,,\n".replace("\n", "\r\n").encode("utf-16"),
    "semicolons and day first": PLAIN.replace(",", ";").replace("2025-06-30", "30.06.2025").encode("utf-8-sig"),
    "month first, with a time": PLAIN.replace("2025-06-30", "6/30/2025 12:00:00 AM").encode(),
    "a placeholder for no date": PLAIN.replace("IT,", "IT,1900-01-01").encode(),
    "a host with its user": b"host,user,dept,end date\n,CORP\\ann,Sales,2025-06-30\nsrv1,bob,IT,\n",
    "two columns of names": b'#TYPE x\n"UserPrincipalName","DNSHostName","Dept","EndDate"\n'
    b'"ann@corp.local","","Sales","June 30, 2025"\n"","srv1","IT","never"\n',
}


def label_of(entity_type, name):
    return name.removesuffix(".corp.local")


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_same(saved, content):
    entries = context_file.read(saved(content), Settings(), label_of)
    assert [(one["entity_type"], one["name"], one["department"], one["leaving_date"]) for one in entries] == [
        ("user", "ann@corp", "Sales", date(2025, 6, 30)),
        ("computer", "srv1", "IT", None),
    ]


@pytest.mark.parametrize(
    "content, cause",
    [
        ("who,what\nann,x\n", "needs a header"),
        ("", "needs a header"),
        (PLAIN.replace("2025-06-30", "06/07/2025"), "date_order"),
        (PLAIN.replace("2025-06-30", "June"), "Line 2 .* no date"),
        (PLAIN.replace("host", "printer"), "Line 3 .* neither account nor host"),
        (PLAIN.replace("Sales", "Sales, Europe"), "Line 2 .* more cells"),
        (PLAIN.replace("Sales", '"Sales'), "cannot be read"),
        (PLAIN + "ann@corp,account,IT,\n", "Line 4 .* ann@corp .* line 2"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(DecadesError, match=cause):
        context_file.read(saved(content), Settings(), label_of)
