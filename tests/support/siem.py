"""Stand-ins for Elasticsearch and Splunk on loopback, written from their documentation."""

import json
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from tests.support.servers import in_a_thread
from tests.support.writers.logs import ecs, logon

SECRET = "s3cret-of-the-siem"


class Siem(ThreadingHTTPServer):
    """`records` have an `@timestamp`. Each of the `faults` spoils one page of a scroll or one export that has records,
    and None spares one."""

    def __init__(self, records):
        super().__init__(("127.0.0.1", 0), Handler)
        self.records, self.faults, self.scrolls, self.asked, self.has_v2 = list(records), [], {}, [], True
        self.may_clear, self.says_terminated_early = True, False
        self.url = f"http://127.0.0.1:{self.server_port}"

    def between(self, first, end):
        return [one for one in self.records if first <= seconds(one) < end]

    def fault(self):
        return self.faults.pop(0) if self.faults else None

    def handle_error(self, request, address):
        """A client that refuses the certificate hangs up."""


def seconds(record):
    return datetime.fromisoformat(record["@timestamp"]).timestamp()


class Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def log_message(self, *arguments):
        pass

    def answer(self, body, status=200, *, cut=False, **headers):
        data = (body if isinstance(body, str) else json.dumps(body, ensure_ascii=False)).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(data), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(data[: len(data) // 2] if cut else data)
        self.close_connection = cut

    def do_POST(self):
        path, body = urlsplit(self.path).path, self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.server.asked.append(path)
        scheme = "Bearer" if path.startswith("/services") else "ApiKey"
        if self.headers["Authorization"] != f"{scheme} {SECRET}":
            return self.answer({"error": f"unknown key {self.headers['Authorization']}"}, 401)
        if scheme == "Bearer":
            return self.export(dict(parse_qsl(body))) if ("v2" in path) == self.server.has_v2 else self.answer("", 404)
        if path not in ("/logs/_search", "/_search/scroll"):
            return self.answer({"error": {"type": "index_not_found_exception"}}, 404)
        return self.search(json.loads(body))

    def do_DELETE(self):
        scrolls = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["scroll_id"]
        for scroll in scrolls if self.server.may_clear else ():
            self.server.scrolls.pop(scroll, None)
        self.answer({"succeeded": self.server.may_clear}, 200 if self.server.may_clear else 403)

    def is_refused(self, fault):
        if isinstance(fault, int):
            self.answer({"error": "try later"}, fault, Retry_After=7, Location="http://127.0.0.1:1/")
        return isinstance(fault, int)

    def search(self, body):
        server, page = self.server, {"timed_out": False, "_shards": {"total": 2, "successful": 2, "failed": 0}}
        if body.get("size") == 0:
            is_there = body["query"].get("exists", {}).get("field", "@timestamp") == "@timestamp"
            return self.answer(page | {"hits": {"total": {"value": len(server.records) * is_there}, "hits": []}})
        if scroll := body.get("scroll_id"):
            left, size, total = server.scrolls[scroll]
        else:
            bounds = body["query"]["bool"]["filter"][0]["range"].get("@timestamp", {"gte": 0, "lt": 0})
            left = server.between(bounds["gte"] / 1000, bounds["lt"] / 1000)
            scroll, size, total = f"scroll {len(server.asked)}", body["size"], len(left)
        if self.is_refused(fault := server.fault() if left and ("scroll" in self.path or total <= size) else None):
            return None
        left = left[size:] if fault == "a lost page" else left
        if body.get("scroll") == "1s":
            del server.scrolls[scroll]
        elif "scroll" in self.path:
            server.scrolls[scroll] = left[size:], size, total
            page |= {"_scroll_id": scroll, "terminated_early": server.says_terminated_early}
        page["hits"] = {"total": {"value": total}, "hits": [{"_source": one} for one in left[:size]]}
        page |= {"timed_out": fault == "timed out"}
        page["_shards"] |= {"successful": 1, "failed": 1} if fault == "a failed shard" else {}
        return self.answer(page, cut=fault == "a broken stream")

    def export(self, form):
        assert form["search"].startswith("search index=logs") and form["output_mode"] == "json"
        found = self.server.between(float(form["earliest_time"]), float(form["latest_time"]))
        if self.is_refused(fault := self.server.fault() if found else None):
            return
        rows = [{"preview": True, "result": {"_raw": "a preview"}}] * bool(found)
        for offset, record in enumerate(found):
            result = {"_raw": record.get("message") or json.dumps(record, ensure_ascii=False), "_time": "in a zone"}
            result |= {"decades_time": str(seconds(record))} if "eval decades_time=_time" in form["search"] else {}
            rows.append({"preview": False, "offset": offset, "result": result})
        rows[-1:] = [(rows[-1] if rows else {"preview": False}) | {"lastrow": True}]
        if fault == "no body":
            rows = []
        if fault == "no last row":
            rows.pop()
        if fault in ("FATAL", "WARN"):
            rows.insert(2, {"messages": [{"type": fault, "text": "Search results might be incomplete."}]})
        if fault == "a time limit":
            rows.append({"messages": [{"type": "INFO", "text": "Search auto-finalized after time limit reached."}]})
        self.answer("".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows), cut=fault == "a broken stream")


def standing_in(records, certificate=None):
    return in_a_thread(Siem(records), certificate)


def source(server, kind="elasticsearch", /, **more):
    what = {"query": "index=logs"} if kind == "splunk" else {"index": "logs"}
    return {"server": kind, "url": server.url} | what | more


def office_records(days, users=tuple(f"u{n}" for n in range(12))):
    """Three logons a user and day, in its first and its last moment too."""
    times = [f"{day}T{clock}Z" for day in days for clock in ("00:00:00", "12:00:00", "23:59:59.999")]
    return [ecs(logon(user, f"ws-{user}", time=time)) for time in times for user in users]
