"""Logons from outside, with a database of countries and network owners."""

from mmdb_writer import MMDBWriter
from netaddr import IPSet

from decades.workflow.training import first_model

PLACES = {"81.0.0.0/8": ("GB", 64500), "89.0.0.0/8": ("SE", 64600)}


def test_a_new_network_of_the_usual_network_owner_is_little_news_and_another_country_is_more(empty):
    writer = MMDBWriter()
    for network, (country, number) in PLACES.items():
        writer.insert_network(IPSet([network]), {"country_code": country, "asn": f"AS{number}"})
    writer.to_db_file(str(empty.home / "places.mmdb"))
    empty.configure(names={"geography": ["places.mmdb"]}, review={"budget": 20})
    for number in range(1, 10):
        addresses = {n: f"81.2.{n}.1" for n in range(20)} | ({1: "81.3.0.1", 2: "89.3.0.1"} if number == 9 else {})
        lines = (
            f"{empty.day(number)}T09:00:00Z gate sshd[1]: Accepted password for p{n} from {address} port {port} ssh2\n"
            for n, address in addresses.items()
            for port in range(1, 5)
        )
        (empty.inbox / f"sshd-{number}.log").write_text("".join(lines))
    empty.ingest()
    first_model.train(empty.store, empty.settings, empty.day(1), empty.day(8))
    empty.run(9)
    abroad, moved, *_ = empty.rows(9)
    assert (abroad.account, moved.account) == ("p2", "p1") and abroad.score > 2 * moved.score
    assert "The address is with AS64600 in SE" in abroad.explanation and moved.evidence["signals"]["roaming"] < 0
