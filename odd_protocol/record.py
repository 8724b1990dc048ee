"""The comment that ends a document: the values that its prose was written for, and fingerprints.

None of it runs. It tells what has been edited since, whichever release wrote the document, so
rewording the templates leaves stored documents as they were. It is packed because an editor that
wraps lines, curls quotes or replaces all of "-25" would otherwise change it too.
It also holds what the prose says of a rule, so that the prose can be renewed without the class.
"""

import base64
import json
import re
import zlib
from dataclasses import asdict, dataclass

from abm_hoi._support import limits
from odd_protocol.rule import RuleDescription
from odd_protocol.sections import folded
from odd_protocol.subject import Subject, as_subject

_OPENING = "<!-- abm-hoi record of the generated prose. It never runs; leave it as it is."
_COMMENT = re.compile(r"<!--\s*abm-hoi\s+record\s[^<>]*?as\s+it\s+is\.([^<>]*)-->")


@dataclass(frozen=True)
class Baseline:
    """`prose` holds a fingerprint for each generated section, under its place."""

    subject: Subject
    prose: dict[str, str]

    def to_comment(self) -> str:
        rule = self.subject.rule and asdict(self.subject.rule)
        content = json.dumps({"values": self.subject.to_dict(), "prose": self.prose, "rule": rule})
        packed = base64.b64encode(zlib.compress(content.encode())).decode()
        return "\n".join([_OPENING, *folded(packed), "-->"])


def take_record(text: str) -> tuple[str, Baseline | None]:
    """Return a text with its record blanked out, and the record unless it is lost or damaged."""
    packed = _COMMENT.findall(text)
    text = _COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    try:
        unpacked = zlib.decompressobj().decompress(
            base64.b64decode(packed[-1]), limits.TEXT_FILE_BYTES
        )
        content = json.loads(unpacked)
        rule = RuleDescription(**content["rule"]) if content.get("rule") else None
        return text, Baseline(
            as_subject(content["values"], rule=rule), dict(content["prose"].items())
        )
    except (LookupError, ValueError, TypeError, AttributeError, RecursionError, zlib.error):
        return text, None
