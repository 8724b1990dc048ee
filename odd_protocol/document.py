"""A document: made from a model by `describe`, or from a file by `read`."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm_hoi._support import files, limits
from abm_hoi.community import Community
from abm_hoi.errors import InputError
from abm_hoi.study import Study
from abm_hoi.study.plan import community_table
from odd_protocol.draft import SLOTS, Draft, compose, stated_format
from odd_protocol.rule import describe_rule
from odd_protocol.subject import Subject, as_subject

if TYPE_CHECKING:
    from abm_hoi import Organism, Rules

HTML_SUFFIXES = (".html", ".htm")
HTML_MARK = '<meta name="generator" content="abm-hoi odd">'


@dataclass(frozen=True, kw_only=True)
class Document(Subject):
    """An ODD description of one run, or of a study.

    Attributes:
        community: The community described.
        steps: The number of steps recorded.
        burn_in: The number of steps before those.
        seed: The run's or the study's seed; None for a fresh one.
        study: The study, if it describes one.
        rule: What it knows of the rules, if they are not the paper's.
        rule_parameters: The values of that rule's parameters.
        disagreements: Where the prose of the file that was read may not describe its tables.
    """

    disagreements: tuple[str, ...] = field(default=(), compare=False)
    _authored: Mapping[str, str] = field(default_factory=dict, repr=False, hash=False)

    def setup(
        self, organism: "type[Organism] | None" = None, *, rules: "Rules | None" = None
    ) -> dict[str, Any]:
        """Return the arguments of `abm_hoi.simulate` that make the run described.

        Args:
            organism: The rule's class, if the document describes one.
            rules: Likewise, its `Rules`.

        Raises:
            InputError: If that code is missing or has changed.
        """
        from abm_hoi.rules import as_rules

        if self.rule:
            self.rule.check(as_rules(rules, organism) if rules or organism else None)
        given = {name: getattr(self, name) for name in ("community", "steps", "burn_in", "seed")}
        code = {"organism": organism} if rules is None else {"rules": rules}
        return {**given, **code, **self.rule_parameters}

    def to_markdown(self) -> str:
        """Return the document as Markdown, with its prose written afresh.

        Raises:
            InputError: If the rule's code is no longer known, the document would be too long, or
                the author's text would hide one of its tables.
        """
        if self.rule and not self.rule.digests:
            raise InputError(
                f"the document no longer knows the code of {self.rule.title}, as its closing "
                f"comment is lost or its fingerprint edited; give "
                f"--{self.rule.keyword} {self.rule.name}"
            )
        text = compose(self._subject, self._authored)
        if len(text.encode()) > limits.TEXT_FILE_BYTES:
            raise InputError(
                f"the document would pass the limit of {limits.TEXT_FILE_BYTES:,} bytes"
            )
        if self._authored and not _runs_as(text, self._subject):
            raise InputError(
                "the author's text hides or repeats a parameter table; close its code fences and "
                "comments, and give its headings names of their own"
            )
        return text

    def to_html(self) -> str:
        """Return the document as one self-contained page, with its figures."""
        from odd_protocol.page import page

        return page(self.to_markdown(), self)

    def write(self, path: files.PathLike) -> None:
        """Write HTML to a path that ends in .html, and Markdown to any other.

        The author's text in a Markdown document that is there already is kept, wherever this one
        has none. If anything typed into it would still be lost, it is first copied, with a warning.

        Args:
            path: The file.

        Raises:
            InputError: If a file is there that is not one of our documents, or as in `to_markdown`.
        """
        path = Path(path)
        is_html = path.suffix.lower() in HTML_SUFFIXES
        old = _text_to_replace(path, is_html)
        if is_html or not old:
            files.write_text(path, self.to_html() if is_html else self.to_markdown())
            return
        with _naming(path):
            draft = Draft(old)
        authored = draft.authored | dict(self._authored)
        text = replace(self, _authored=authored).to_markdown()
        if draft.would_lose(self._subject, authored):
            copies = (path.with_name(f"{path.stem}.old{n}{path.suffix}") for n in count(1))
            copy = next(each for each in copies if not each.exists())
            files.write_text(copy, old)
            warnings.warn(f"edits to {path} were replaced; they are kept in {copy}", stacklevel=2)
        files.write_text(path, text)

    @property
    def _subject(self) -> Subject:
        return Subject(**{name: getattr(self, name) for name in Subject.__annotations__})


def describe(
    model: Community | Study | Document | None = None,
    *,
    rules: "Rules | None" = None,
    organism: "type[Organism] | None" = None,
    steps: int | None = None,
    burn_in: int | None = None,
    seed: int | None = None,
    purpose: str | None = None,
    patterns: str | None = None,
    rationale: str | None = None,
    **parameters: Any,
) -> Document:
    """Return the ODD document of a community, by default the paper's, or of a study.

    Args:
        model: What to describe. As in `abm_hoi.simulate`, it may be given as ``community``.
        rules: The `Rules`. Without them, an earlier document keeps its own.
        organism: One class for all agents: short for ``rules=Rules(organism)``.
        steps: The number of steps recorded.
        burn_in: The number of steps before those.
        seed: The run's or the study's seed.
        purpose: The author's text for that section, in Markdown.
        patterns: Likewise.
        rationale: Likewise.
        **parameters: Values of the community's parameters and the rule's. Like `steps`, `burn_in`
            and `seed`, they replace those of a study or of an earlier document.

    Returns:
        The document.

    Raises:
        InputError: If the model would not run.

    Examples:
        >>> describe(beta=-25, seed=1, purpose="Does C calm the cycle?").steps
        30000
    """
    from abm_hoi.rules import as_rules
    from abm_hoi.stages import check_fit

    model = parameters.pop("community", None) if model is None else model
    given = as_rules(rules, organism) if rules or organism else None
    rule = describe_rule(given) if given else None
    table: dict[str, Any]
    if isinstance(model, Community | None):
        table = {"model": community_table(model or Community(), parameters)}
    elif isinstance(model, Study):
        table = model._for_model(rule.parameters if rule else ()).with_maps().to_dict()
    elif isinstance(model, Document):
        table, rule = model.to_dict(), rule if given else model.rule
        for name in (n for n in model.rule_parameters if not rule or n not in rule.parameters):
            value = table["model"].pop(name)
            warnings.warn(f"{name} = {value} is left out: this rule lacks it", stacklevel=2)
    else:
        raise InputError(f"model must be a Community, Study or Document, not {model!r:.60}")
    length = {name: n for name, n in (("steps", steps), ("burn_in", burn_in)) if n is not None}
    table = table if seed is None else {**table, "seed": seed}
    subject = as_subject(table, length | parameters, rule)
    if given:  # the stand-in that checked the values has no stages
        check_fit(given, subject.community)
    authored = dict(model._authored) if isinstance(model, Document) else {}
    for name, text in {"purpose": purpose, "patterns": patterns, "rationale": rationale}.items():
        if not isinstance(text, str | None):
            raise InputError(f"{name} must be text, not {text!r:.60}")
        if text and text.strip():
            authored[SLOTS[name]] = re.sub(r"\r\n?", "\n", text).strip()
    return Document(**vars(subject), _authored=authored)


def read(path: files.PathLike) -> Document:
    """Return the document in a Markdown file. Its values are those of the visible tables.

    Args:
        path: The file. Nothing in it is run.

    Raises:
        InputError: If it is no document of ours, or its tables describe no model.

    Examples:
        >>> abm_hoi.simulate(**read("ODD.md").setup())  # doctest: +SKIP
    """
    text = files.read_text(path)
    with _naming(path):
        if HTML_MARK in text[:1024]:
            raise InputError("the HTML page is for reading; give the Markdown document instead")
        draft = Draft(text)
        return Document(
            **vars(draft.subject),
            disagreements=tuple(draft.disagreements()),
            _authored=draft.authored,
        )


def _runs_as(text: str, subject: Subject) -> bool:
    try:
        return Draft(text).subject == subject
    except InputError:
        return False


def _text_to_replace(path: Path, is_html: bool) -> str:
    text = files.read_text(path) if path.exists() else ""
    is_ours = HTML_MARK in text[:1024] if is_html else stated_format(text) is not None
    if text and not is_ours:
        raise InputError(
            f"{path} exists and 'abm-hoi odd' did not write it; remove it or write elsewhere"
        )
    return text


@contextmanager
def _naming(path: files.PathLike) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{path}{joint}{error}") from None
