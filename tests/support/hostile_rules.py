"""Rules and archives that are made to take time or memory. Their size is a parameter, so tests can keep it small."""

import io
import tarfile
import zipfile

from tests.support.sigma import one, rule


def with_detection(title, detection):
    """Write a rule around a detection that is given as YAML."""
    return f"---\ntitle: {title}\nlogsource: {{product: windows}}\ndetection:\n{detection}\n"


def alias_bomb(title="aliases"):
    levels = "".join(f"  a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12))
    return with_detection(title, f"  a0: &a0 [x]\n{levels}  condition: a12")


def merge_bomb(title="merges"):
    levels = "".join(f"  a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}, *a{n}]}}\n" for n in range(25))
    return with_detection(title, f"  a0: &a0 {{a: x}}\n{levels}  condition: a25")


def repeats(title="repeats", values=300, times=300):
    return rule(title, {"s": {"a": list(range(values))}, "condition": " or ".join(["1 of s*"] * times)})


def offsets(title="offsets", times=30):
    """Each base64offset triples the values."""
    return rule(title, one({f"a{'|base64offset' * times}": "whoami"}))


def dashes(title="dashes", values=500):
    """Each value becomes 125."""
    return rule(title, one({"a|windash|contains": [f" -a -b -c {number}" for number in range(values)]}))


def pattern(title, text):
    return rule(title, one({"CommandLine|re": text}))


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", compression) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(members, mode="w:gz"):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode=mode) as archive:
        for name, content in members.items():
            header = tarfile.TarInfo(name)
            header.size = len(content)
            archive.addfile(header, io.BytesIO(content.encode()))
    return stream.getvalue()


def claiming(size, archive):
    """Change the size that a zip file states for its last member."""
    place = archive.rindex(b"PK\x01\x02") + 24
    return archive[:place] + size.to_bytes(4, "little") + archive[place + 4 :]


def tar_header(size, kind=tarfile.REGTYPE):
    header = tarfile.TarInfo("zeros")
    header.size, header.type = size, kind
    return header.tobuf(tarfile.GNU_FORMAT)
