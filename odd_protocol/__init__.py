"""ODD documents (Grimm et al. 2020) that are written from a model, and are enough to rerun it.

Examples:
    >>> import abm_hoi, odd_protocol
    >>> community = abm_hoi.Community().with_parameters(beta=-25)
    >>> odd_protocol.describe(community, seed=1, purpose="Does C calm the cycle?").write("ODD.md")
    >>> odd_protocol.read("ODD.md").community == community
    True
"""

from odd_protocol.checklist import Checklist, check
from odd_protocol.document import Document, describe, read
from odd_protocol.rule import RuleDescription

__all__ = ["Checklist", "Document", "RuleDescription", "check", "describe", "read"]
