"""The patterns of secrets in command lines and records: general shapes, and a table of programs."""

import re

# In a record, quotes are escaped as JSON, XML or CSV does it.
_DOUBLE, _SINGLE = r'(?:\\*""?|&quot;)', r"(?:'|&apos;|\\+u0027)"
_QUOTE = f"(?:{_DOUBLE}|{_SINGLE})"
_QUOTED = rf"""{_DOUBLE}([^"\s,:;}}\]](?:[^"\n]|\\"\w)*?)(?:{_DOUBLE}(?:\W|$)|$)|N?{_SINGLE}([^'\n]+?)(?:{_SINGLE}|$)"""
_VALUE = rf"""(?:{_QUOTED}|([^\s"'<]+))"""
_ARGUMENT = rf"""(?:{_QUOTED}|([^\s"'<\\/*&|>-][^\s"'<]*))"""
_WORD = rf"""(?:{_DOUBLE}[^"\n]+{_DOUBLE}|'[^'\n]+'|[^\s"'/]\S*)"""
_SWITCHES = rf"""(?: +/\w+(?::{_WORD})?)*"""
_FURTHER_ON = r"(?: [^\n|;<&]*?)?"
_EXE = rf"(?:\.exe|\.py)?{_QUOTE}?"
_KEYS = (
    "api|access|account|activation|auth|client|encryption|enroll(?:ment)?|license|master|private|registration"
    "|secret|shared"
)
_SECRET = rf"pass(?:word[dno]?|wd|wort|phrase|code)|secret|(?:{_KEYS})[_-]?key|\bpsk"
_TOKEN = r"((?:[\w.~+/=%-]|\\+/|\\+u00[23][bdf]){8,})"

# Programs -> what stands just before their secret. `_` is any one word, and a final `+` says that no space follows.
# A small and a capital letter after a dash are two options.
PROGRAMS = {
    "mysql mysqldump mysqladmin mysqlimport mariadb mariadb-dump 7z 7za rar unrar": ["-p+", "-hp+"],
    "mysqladmin mariadb-admin": ["password"],
    "mongo mongosh mongodump mongorestore mongoexport mongoimport cqlsh cypher-shell beeline hdbsql": ["-p"],
    "login crackmapexec nxc netexec evil-winrm smbmap hydra medusa bloodhound-python certipy rdesktop": ["-p"],
    "crackmapexec nxc netexec evil-winrm": ["-H", "--hash"],
    "schtasks cmdkey winrs signtool certutil xfreerdp dsquery dsget dsmod dsadd": ["/p"],
    "sqlcmd osql isql bcp tsql ipmitool zip unzip mosquitto_pub mosquitto_sub": ["-P", "-P+"],
    "ldapsearch ldapadd ldapmodify ldapdelete ldapwhoami ldappasswd": ["-w", "-w+"],
    "ldappasswd slappasswd": ["-s"],
    "redis-cli": ["-a", "auth"],
    "openssl": ["-k", "-K"],
    "useradd usermod racadm": ["-p"],
    "ssh-keygen": ["-N", "-P"],
    "security": ["-w"],
    "htpasswd": ["-nb _", "-nbB _", "-Bbn _", "-bn _"],
    "snmpwalk snmpget snmpset snmpbulkwalk snmpgetnext snmptrap": ["-c", "-c+", "-A", "-X"],
    "netdom": ["/pd", "/po"],
    "rabbitmqctl": ["add_user _", "change_password _", "authenticate_user _"],
    "wpa_passphrase": ["_"],
    "nmcli": ["password"],
    "vault": ["login"],
    "aws": ["aws_secret_access_key", "aws_session_token"],
    "splunk": ["-auth"],
    "vncpasswd x11vnc": ["-storepasswd"],
    "dscl": ["-passwd _"],
    "manage-bde": ["-rp"],
}
_READ_A_PASSWORD = r"sudo(?: +-\w+)* +-\w*S\w*|su|\w*passwd|kinit|realm|adcli|cryptsetup|gpg|\w+ +login"
_ORACLE = "sqlplus|expdp|impdp|exp|imp|rman|sqlldr|dgmgrl"


def _after(programs: str, lead: str) -> str:
    """Build the pattern for the secret that follows one lead of PROGRAMS."""
    words = re.sub(r"_(?= |$)", lambda _: _WORD, lead.rstrip("+"))
    if lead.startswith("/"):
        words = f"[/-]{words[1:]}[ :]+"
    else:
        words = f"(?-i:{words})" if lead.startswith("-") else words
        words += "" if lead.endswith("+") else " +"
    names = "|".join(map(re.escape, programs.split()))
    return rf"\b(?:{names}){_EXE}{_FURTHER_ON} {words}{_ARGUMENT}"


PATTERNS = (
    # name=value, in connection strings, variables, URLs and JSON. sudo's PWD is a folder.
    rf"(?:{_SECRET}|(?:\b|_|ssh|db|admin|root|user|sql)pass|(?:[^\Wd]|[;$])pwd|\bpw){_QUOTE}?(?: ?= ?|: ?){_VALUE}",
    rf"(?:\bpwd|[a-z0-9][_-](?:key|pw|pin)|keyMaterial)={_ARGUMENT}",
    r"""\bcookie: ?[\w.-]+=([^\s"'<;\\&]+)(?:; [\w.-]+=([^\s"'<;\\&]+))?(?:; [\w.-]+=([^\s"'<;\\&]+))?""",
    rf"(?:token|\bsig|signature|credential|\bauth|session_?id|assertion){_QUOTE}?(?: ?= ?| ?: *){_QUOTE}?{_TOKEN}",
    rf"(?:[?&]|%3F|%26|u0026)(?:code|SAMLRe\w+|\w*token\w*|otp)(?:=|%3D){_TOKEN}",
    rf"\b(?:bearer|authorization: ?(?:basic|token|ntlm|negotiate)) {_TOKEN}",
    r"://[^\s/:@]*:([^\s/]+)@",
    r"https?://(\w{20,})@",
    rf"\b(?:identified by|password) +(?:{_QUOTED})",
    # A name and its value as two fields, as in PowerShell's module log and in lists of parameters.
    rf"(?:\bname{_QUOTE}?[=:] ?{_QUOTE}[\w-]*(?:{_SECRET}|token)|ConvertTo-SecureString\): name={_QUOTE}String)"
    rf"{_QUOTE}[;,] ?{_QUOTE}?value{_QUOTE}?[=:] ?{_VALUE}",
    # Options.
    rf"[\s\"'](?:--?|/)[\w-]*(?:{_SECRET}|token|pwd|storepass|keypass|-pass) +{_ARGUMENT}",
    rf"[\s\"'](?:--?|/)(?:pass|pw|rp|hashes|passin|passout|pin|creds?|community) +{_ARGUMENT}",
    rf"[\s\"'][/-](?:pwd|rp|ntlm|rc4|aes128|aes256|krbtgt|ticket|hash|nthash)[:=]{_VALUE}",
    rf"\s[/-]u(?:ser(?:name)?)?[ :]+{_WORD}(?: +[/-][a-oq-z]\w* +\S+)* +[/-]p[ :]+{_ARGUMENT}",
    rf"\s(?:-u[ =]*|--(?:proxy-)?user(?:name)?[ =]+){_QUOTE}?[^\s:%\"']+[:%]([^\s\"'<]+)",
    rf"ConvertTo-SecureString(?: +-(?:String|AsPlainText|Force))* +{_ARGUMENT}",
    rf"{_QUOTE}([^\"'\n]+?){_QUOTE} *\| *ConvertTo-SecureString",
    rf"\.(?:Set|Change)Password\({_VALUE}",
    rf"NetworkCredential\([^,\n]+, *{_VALUE}",
    # Programs that take a password by its place, or after a single letter.
    rf"\bnet1?{_EXE} +user{_SWITCHES} +{_WORD}{_SWITCHES} +{_ARGUMENT}",
    rf"""\bnet1?{_EXE} +use +(?:(?:\w:|\*) +)?(?:{_DOUBLE}\\\\[^"\n]+{_DOUBLE}|\\\\\S+){_SWITCHES} +{_ARGUMENT}""",
    *(_after(programs, lead) for programs, leads in PROGRAMS.items() for lead in leads),
    rf"\bp[as]exec\w*{_EXE}(?: +(?:[\\@]\S+|-[un] +{_WORD}|-[a-oq-z]\w*))* +-p +{_ARGUMENT}",
    rf"\bsshpass(?: +-v)* +-p *{_VALUE}",
    rf"\bhtpasswd(?: +-\w+)* +-[a-mo-z]*b[a-mo-z]*(?: +-\w+)* +[^\s-]\S* +{_WORD} +{_ARGUMENT}",
    rf"\blftp{_FURTHER_ON} -u +{_QUOTE}?[^\s,]+,([^\s\"'<]+)",
    rf"\bcurl{_EXE}{_FURTHER_ON} (?:-b|--cookie) +{_QUOTE}?[\w.-]+=([^\s\"'<;\\&]+)",
    rf"\b(?:setx|config +set) +\w*(?:{_SECRET}|token)\w* +{_ARGUMENT}",
    rf"\s/v +\w*(?:{_SECRET})\w*(?: +/t +\w+)? +/d +{_VALUE}",
    rf"\b(?:echo|printf)(?: +-\w+| +{_QUOTE}?%s(?:\\+n)?{_QUOTE}?)? +{_ARGUMENT}"
    rf" *\| *(?:sudo +)?(?:[\w/]*/)?(?:{_READ_A_PASSWORD})\b",
    rf"\b(?:{_READ_A_PASSWORD})\b{_FURTHER_ON} (?:<<<|(?:&lt;){{3}}) *{_ARGUMENT}",
    rf"\b(?:{_ORACLE}){_EXE}(?: +-\w+| +target| +catalog| +auxiliary)* +(?:userid=)?"
    rf"{_QUOTE}?\w+/{_QUOTE}?([^\s@\"'<\\&]+)",
    r"\s[\w.-]+/[\w.$-]+:([^\s/]+)@[\w.-]",
    rf"\b(?:impacket-\w+|(?:\w+exec|secretsdump|smbclient|mssqlclient|get\w+)\.py){_FURTHER_ON}"
    r" [a-z][\w./$-]+:([^\s/@\"'<]+)",
    # An audit record has a command line in pieces, or in hexadecimal. The event's details have it whole.
    r"(?-i:\b(?:proctitle=|cmd=[0-9A-F]{2})(\w{8,})|\bargc=\d+ ((?:a\d[\w\[\]]*=\S+ ?)+))",
    rf"(?-i:\ba\d+{_DOUBLE} ?: ?{_DOUBLE}([0-9A-F]{{8,}}))",
    # Keystrokes, which pam_tty_audit logs.
    r"(?-i:\bdata=([0-9A-F]{4,})\b)",
    # Tokens that show what they are.
    r"\b[0-9a-f]{32}:([0-9a-f]{32})(?:\s|$)",
    r"BEGIN [A-Z ]*PRIVATE KEY-+([^-]+)",
    r"(?-i:\b(eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*|(?:gh[pousr]_|github_pat_|glpat-|xox[abprs]-|sk-|hvs\.)[\w-]{16,}))",
)
"""Each group is a secret. They are run by RE2, which takes linear time on any text."""
