"""Food webs: who eats whom and how strongly, and the niche model that draws them."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm_hoi._support.jit import kernel
from abm_hoi.errors import InputError, check_choice, check_number, check_whole
from abm_hoi.stream import settle_seed

Matrix = NDArray[np.float64]
Indices = NDArray[np.intp]

SPECIES = 60
CONNECTANCE = 0.2
MOST_SPECIES = 500
_MOST_PAIRS_TRIED = 2 * 10**9  # a few seconds of drawing niche webs


class Strengths(NamedTuple):
    """A bivariate normal law for a link's effects: on the resource, then on the consumer."""

    means: tuple[float, float]
    sds: tuple[float, float]
    correlation: float


# The paper's text gives other values than those that made its published data.
STRENGTHS = {
    "data": Strengths((-5, 1), (2, 0.5), -0.8),
    "text": Strengths((-1, 1), (0.5, 0.5), -0.8),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FoodWeb:
    """Species and their feeding links, as `niche_web` and `read_web` give them.

    Attributes:
        names: The species.
        links: A row (resource, consumer) of positions in `names` for each link.
        trophic: ``trophic[i, j]`` is the effect of j on i, with a zero diagonal; None for a web
            that came without strengths.
    """

    names: tuple[str, ...]
    links: Indices
    trophic: Matrix | None = None

    def with_strengths(self, *, strengths: str = "data", seed: int | None = None) -> "FoodWeb":
        """Draw new strengths for the links.

        Args:
            strengths: The law of the trophic effects: that of the paper's "data", or of its "text".
            seed: The seed of the random draws; None draws one.

        Returns:
            A copy with a new `trophic` matrix.

        Raises:
            InputError: If an argument is unknown or out of range.
        """
        rng = np.random.default_rng(settle_seed(seed))
        return replace(self, trophic=draw_trophic(self, law_of(strengths), rng))

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the links, in a form that `read_web` reads back.

        Returns:
            A row per link: ``resource``, ``consumer``, and with strengths the effects
                ``on_resource`` and ``on_consumer``.
        """
        resource, consumer = self.links.T
        names = np.array(self.names, dtype=object)
        frame = pd.DataFrame({"resource": names[resource], "consumer": names[consumer]})
        if self.trophic is not None:
            # Where two species eat each other, their two links share each entry.
            links = set(zip(resource.tolist(), consumer.tolist(), strict=True))
            shares = [1 + ((j, i) in links) for i, j in self.links.tolist()]
            frame["on_resource"] = self.trophic[resource, consumer] / shares
            frame["on_consumer"] = self.trophic[consumer, resource] / shares
        return frame

    def __repr__(self) -> str:
        strengths = "without" if self.trophic is None else "with"
        return (
            f"<FoodWeb of {len(self.names)} species and {len(self.links)} links, "
            f"{strengths} strengths>"
        )


def niche_web(
    *,
    species: int = SPECIES,
    connectance: float = CONNECTANCE,
    strengths: str = "data",
    seed: int | None = None,
) -> FoodWeb:
    """Draw a connected, acyclic niche-model web (Williams & Martinez 2000).

    Args:
        species: Their number, from 3 to 500.
        connectance: The share of pairs of species that are linked, from 0.01 to 0.9.
        strengths: The law of the trophic effects: that of the paper's "data", or of its "text".
        seed: The seed of the random draws; None draws one.

    Returns:
        The web, with its strengths.

    Raises:
        InputError: If an argument is out of range, or no such web is found.

    Examples:
        >>> len(niche_web(species=20, seed=1).names)
        20
    """
    law = law_of(strengths)
    rng = np.random.default_rng(settle_seed(seed))
    web = draw_niche_web(*check_niche(species, connectance), rng)
    return replace(web, trophic=draw_trophic(web, law, rng))


def law_of(strengths: str) -> Strengths:
    """Return the law of that name."""
    return STRENGTHS[check_choice("strengths", strengths, STRENGTHS)]


def check_niche(species: Any, connectance: Any) -> tuple[int, float]:
    """Return the niche model's two parameters if they are allowed."""
    return (
        check_whole("species", species, 3, MOST_SPECIES),
        check_number("connectance", connectance, 0.01, 0.9),
    )


def draw_niche_web(species: int, connectance: float, rng: np.random.Generator) -> FoodWeb:
    """Draw the links of a niche web."""
    tries = min(_MOST_PAIRS_TRIED // species**2, 50_000)
    eats = _first_acceptable(species, connectance, tries, rng)
    if not eats.any():
        raise InputError(
            f"none of {tries:,} niche webs of {species} species with connectance {connectance:g} "
            "was connected and acyclic: sparse webs fall apart, and large or dense ones have "
            "loops. Change the connectance, take fewer species, or bring your own web"
        )
    return FoodWeb(names=numbered(species), links=np.argwhere(eats.T))


def draw_trophic(web: FoodWeb, law: Strengths, rng: np.random.Generator) -> Matrix:
    """Draw the trophic matrix. The law is not truncated, so a few effects have the wrong sign."""
    first, other = rng.standard_normal((2, len(web.links)))
    second = law.correlation * first + np.sqrt(1 - law.correlation**2) * other
    return trophic_matrix(
        web, law.means[0] + law.sds[0] * first, law.means[1] + law.sds[1] * second
    )


def trophic_matrix(web: FoodWeb, on_resource: Matrix, on_consumer: Matrix) -> Matrix:
    """Put each link's two effects in a matrix; they add where two species eat each other."""
    resource, consumer = web.links.T
    trophic = np.zeros((len(web.names),) * 2)
    trophic[resource, consumer] += on_resource
    trophic[consumer, resource] += on_consumer
    return trophic


def numbered(species: int) -> tuple[str, ...]:
    """Return names for species that have none."""
    return tuple(str(number + 1) for number in range(species))


def generator(seed: int, *key: int) -> np.random.Generator:
    """Return the stream for one part of a job, which no other part or order of work affects."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


@kernel()
def _first_acceptable(species: int, connectance: float, tries: int, rng: Any) -> Any:
    """Return ``eats[consumer, resource]``, or no links at all if every try is rejected."""
    pairs = species * (species - 1) / 2
    leeway = 2 * np.sqrt(pairs * connectance * (1 - connectance))
    for _ in range(tries):
        eats = _niche_links(species, connectance, rng)
        near_target = abs(eats.sum() - connectance * pairs) <= leeway
        if near_target and _is_acyclic(eats) and _is_connected(eats):
            return eats
    return np.zeros((species, species), np.bool_)


@kernel()
def _niche_links(species: int, connectance: float, rng: Any) -> Any:
    niche = np.sort(rng.random(species))
    eats = np.zeros((species, species), np.bool_)
    for i in range(1, species):  # the lowest species eats nothing
        width = niche[i] * (1 - rng.random() ** (connectance / (1 - connectance)))  # Beta(1, ·)
        centre = width / 2 + rng.random() * (min(niche[i], 1 - width / 2) - width / 2)
        for j in range(species):
            eats[i, j] = (abs(niche[j] - centre) < width / 2) & (j != i)
    for i in range(species):
        for j in range(i + 1, species):
            if eats[i, j]:  # a link that points upward goes, or its reverse does
                if rng.random() < 0.5:
                    eats[i, j] = False
                else:
                    eats[j, i] = False
    return eats


@kernel()
def _is_acyclic(eats: Any) -> bool:
    consumers = eats.sum(axis=0)
    free = [i for i in range(len(eats)) if consumers[i] == 0]
    removed = 0
    while free:
        top = free.pop()
        removed += 1
        for j in range(len(eats)):
            if eats[top, j]:
                consumers[j] -= 1
                if consumers[j] == 0:
                    free.append(j)
    return removed == len(eats)


@kernel()
def _is_connected(eats: Any) -> bool:
    reached = np.arange(len(eats)) == 0
    frontier = [0]
    while frontier:
        i = frontier.pop()
        for j in range(len(eats)):
            if (eats[i, j] or eats[j, i]) and not reached[j]:
                reached[j] = True
                frontier.append(j)
    return bool(reached.all())
