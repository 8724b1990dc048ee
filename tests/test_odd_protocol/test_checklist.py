import re

import pytest

import odd_protocol
from odd_protocol.checklist import CONCEPTS, ELEMENTS

OUTLINE = """\
Wolves
======

## 1) PURPOSE & PATTERNS
Why wolves?

## II. Entities, State Variables, and Scales
Wolves.

## S1.3 Process overview and scheduling
1. Initialisation: see below.
2. Sensing: they sniff.

## Design Concepts
{concepts}

## Initialization
Ten wolves.

```
## Input data
None.
```

## Sub-models
### Learning
They learn.
"""


@pytest.fixture
def missing(tmp_path):
    def check(text):
        (tmp_path / "ODD.md").write_text(text, encoding="utf-8")
        return list(odd_protocol.check(tmp_path / "ODD.md").missing)

    return check


@pytest.mark.parametrize(
    "style",
    [
        "### 4.1 {}\nSo.\n",
        "## {}\nSo.\n",
        "**{}** So it is.\n",
        "*{}.*\n\nSo.\n",
        "- {}: so.",
        "| {} | So. |",
    ],
)
def test_concepts_are_found_in_the_usual_styles(missing, style):
    names = [name for name in CONCEPTS if name not in ("Learning", "Sensing")]
    header = "| Concept | Here |\n|---|---|\n" if "|" in style else ""
    text = OUTLINE.format(concepts=header + "\n".join(map(style.format, names)))
    assert missing(text) == ["Input data", "Learning", "Sensing"]


def test_a_heading_needs_text_and_may_serve_several(missing):
    concepts = "### Emergence\n<!-- to do -->\n### Adaptation, learning and prediction\nNone."
    found = missing(OUTLINE.format(concepts=concepts))
    assert "Emergence" in found
    assert not {"Adaptation", "Learning", "Prediction"} & set(found)


def test_a_purpose_without_patterns_is_the_older_protocol(missing):
    assert missing("# Purpose\nWhy?")[0] == "Patterns"


def test_an_empty_file_lacks_everything(missing):
    assert missing("") == [*ELEMENTS, *CONCEPTS]


def test_each_section_cut_from_our_document_is_missed(missing):
    text = odd_protocol.describe().to_markdown()
    assert missing(text) == []
    text = text.replace("ODD document format", "")  # as anyone's, which is quicker to check
    for name in CONCEPTS:
        assert missing(re.sub(rf"(?s)### {name}\n.*?(?=\n##)", "", text)) == [name]
    names = list(ELEMENTS)
    expected = [names[:2], *([name] for name in names[2:])]
    expected[3] += CONCEPTS
    for number, lost in enumerate(expected, 1):
        found = missing(re.sub(rf"(?s)\n## {number}\. .*?(?=\n## )", "", text))
        # With no section of their own, concepts count wherever they head a paragraph.
        assert found == [name for name in lost if (number, name) != (4, "Observation")]
