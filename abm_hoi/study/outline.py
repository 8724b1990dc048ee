"""What a store keeps of a study's rules, so that its report can be written without them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from abm_hoi import usage
from abm_hoi.rules import Rules


@dataclass(frozen=True)
class Outline:
    """Rules as plain data. An empty one stands for the paper's, or for none.

    Attributes:
        classes: The name of each species' class, if each has its own.
        layers: The meaning of each layer.
        series: The names of the layers' means.
        stages: The stages of a step, if the rules are more than one class.
        unread: The community's fields that the rules never read.
    """

    classes: Mapping[str, str] = field(default_factory=dict)
    layers: Mapping[str, str] = field(default_factory=dict)
    series: Sequence[str] = ()
    stages: Sequence[str] = ()
    unread: Sequence[str] = ()

    @classmethod
    def of(cls, rules: Rules) -> "Outline":
        """Return the outline of some rules."""
        classes = rules.agents if isinstance(rules.agents, dict) else {}
        return cls(
            classes={species: each.__name__ for species, each in classes.items()},
            layers={name: str(layer.meaning) for name, layer in rules.layers.items()},
            series=rules.series,
            stages=() if rules.is_one_class else rules.stages or (),
            unread=sorted(usage.unread(rules)),
        )
