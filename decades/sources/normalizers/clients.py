"""Names what someone signs in with, alike for every vendor. Versions change too often to be part of the name."""

import re
from functools import lru_cache

import ua_parser

LONGEST = 60
_SYSTEMS = {
    "Windows": "windows",
    "macOS": "mac ?os|osx",
    "iOS": "ios|ipados|iphone",
    "Android": "android",
    "ChromeOS": "chrome ?os",
    "Linux": "linux|ubuntu|debian|fedora|red hat|centos",
}
_BROWSERS = {"Edge": "edge", "Chrome": "chrome", "Firefox": "firefox", "Safari": "safari"}
_VERSION = re.compile(r"[ /(]+v?\d.*|/.*", re.S)


@lru_cache(1 << 14)
def client(user_agent: str, system: str, program: str, device: str) -> str:
    """Return a name such as "Windows/Chrome on ws7". The user agent goes first: every vendor passes on the same."""
    if user_agent := user_agent[:500].lstrip("["):
        found_system, found_program = ua_parser.parse_os(user_agent), ua_parser.parse_user_agent(user_agent)
        system = found_system.family if found_system else system
        program = found_program.family if found_program else user_agent
    software = "/".join(filter(None, (_family(system, _SYSTEMS), _family(program, _BROWSERS))))
    return " on ".join(filter(None, (software, device.lower()[:LONGEST])))


def _family(text: str, known: dict[str, str]) -> str:
    plain = _VERSION.sub("", text)[:LONGEST].strip()
    family = next((name for name, like in known.items() if re.search(like, plain, re.I)), plain)
    return "" if family.lower() in ("unknown", "other") else family
