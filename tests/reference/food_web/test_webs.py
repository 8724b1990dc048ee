import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm_hoi import InputError
from abm_hoi.reference import food_web


@settings(max_examples=40)
@given(st.integers(3, 40), st.floats(0.25, 0.6), st.integers(0, 2**64))
def test_a_niche_web_meets_its_conditions(species, connectance, seed):
    web = food_web.niche_web(species=species, connectance=connectance, seed=seed)
    graph = nx.DiGraph(web.links.tolist())
    pairs = species * (species - 1) / 2
    assert len(graph) == species
    assert nx.is_weakly_connected(graph)
    assert nx.is_directed_acyclic_graph(graph)
    assert (len(web.links) - connectance * pairs) ** 2 <= 4 * pairs * connectance * (
        1 - connectance
    )
    assert np.count_nonzero(web.trophic) == 2 * len(web.links)


@pytest.mark.parametrize(
    ("strengths", "means", "sds"), [("data", (-5, 1), (2, 0.5)), ("text", (-1, 1), (0.5, 0.5))]
)
def test_strengths_follow_their_law(strengths, means, sds):
    frame = food_web.niche_web(species=150, strengths=strengths, seed=1).to_frame()
    effects, error = frame[["on_resource", "on_consumer"]], 4 / np.sqrt(len(frame))
    assert (abs(effects.mean().to_numpy() - means) < error * np.array(sds)).all()
    assert list(effects.std()) == pytest.approx(sds, rel=error)
    assert effects.corr().iloc[0, 1] == pytest.approx(-0.8, abs=error * (1 - 0.8**2))


def test_new_strengths_keep_the_links():
    web = food_web.niche_web(species=10, seed=1)
    again = web.with_strengths(seed=2)
    assert np.array_equal(again.trophic != 0, web.trophic != 0)
    assert not np.array_equal(again.trophic, web.trophic)


def test_a_web_too_sparse_to_connect_is_refused():
    with pytest.raises(InputError, match="connected and acyclic"):
        food_web.niche_web(species=6, connectance=0.01, seed=1)
