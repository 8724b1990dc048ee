import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm_hoi import InputError
from abm_hoi._support import files
from abm_hoi.reference import food_web

LINKS = {("alga", "snail"), ("alga", "crab"), ("snail", "crab")}
NAMES = ["alga", "snail", "crab"]
EATEN = np.triu(np.ones((3, 3), int), 1)


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "web.csv").write_text(text, encoding="utf-8")
        return food_web.read_web(tmp_path / "web.csv")

    return read_text


def links(web):
    return set(web.to_frame()[["resource", "consumer"]].itertuples(index=False, name=None))


def effects(web):
    return pd.DataFrame(web.trophic, web.names, web.names).sort_index().sort_index(axis=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "resource,consumer\nalga,snail\nalga,crab\nsnail,crab\nalga,snail\n",
        "Predator;Prey;note\nsnail;alga;x\ncrab;alga;y\ncrab;snail;z\n",
        ",alga,snail,crab\nalga,0,1,1\nsnail,0,0,1\ncrab,0,0,0\n",
        "prey,crab,alga,snail\nalga,1,0,1\nsnail,1,0,0\ncrab,0,0,0\n",
        "alga,snail,crab\nalga,0,1,1\nsnail,0,0,1\ncrab,0,0,0\n",
        "alga,snail,crab\n0,1,1\n0,0,1\n0,0,0\n",
        ",alga,snail,crab\nalga,NA,-1,-2\nsnail,1,NA,-3\ncrab,1,0,NA\n",
    ],
)
def test_each_layout_gives_the_same_links(read, text):
    assert links(read(text)) == LINKS


@pytest.mark.parametrize(
    "text",
    [
        "0,1,1\n0,0,1\n0,0,0\n",
        ",1,2,3\n1,0,1,1\n2,0,0,1\n3,0,0,0\n",
        "resource,consumer,plot\n1,2,7\n1,3,7\n2,3,7\n",
    ],
)
def test_species_may_be_numbers(read, text):
    assert links(read(text)) == {("1", "2"), ("1", "3"), ("2", "3")}


def test_graphs_and_frames_give_the_same_links():
    square = pd.DataFrame(EATEN, NAMES, NAMES)
    for source in (nx.DiGraph(LINKS), square, square[NAMES[::-1]], square.reset_index(drop=True)):
        assert links(food_web.read_web(source)) == LINKS
    assert links(food_web.read_web(pd.DataFrame(EATEN))) == {("0", "1"), ("0", "2"), ("1", "2")}


def test_a_graph_keeps_its_unlinked_species():
    graph = nx.DiGraph(LINKS)
    graph.add_node("stone")
    assert "stone" in food_web.read_web(graph).names


@settings(max_examples=15)
@given(st.integers(3, 12), st.integers(0, 10**6))
def test_strengths_survive_every_form(tmp_path_factory, species, seed):
    web = food_web.niche_web(species=species, connectance=0.4, seed=seed)
    path = tmp_path_factory.mktemp("web") / "web.csv"
    files.write_csv(path, web.to_frame())
    graph = nx.from_pandas_edgelist(web.to_frame(), "resource", "consumer", True, nx.DiGraph)
    for source in (path, graph, web.trophic, effects(web)):
        pd.testing.assert_frame_equal(effects(food_web.read_web(source)), effects(web))


def test_species_that_eat_each_other_add_their_effects(read):
    web = read("resource,consumer,on_resource,on_consumer\na,b,-4,1\nb,a,-3,2\nb,c,-1,1\n")
    assert (web.trophic[0, 1], web.trophic[1, 0]) == (-2, -2)
    np.testing.assert_array_equal(food_web.read_web(web.to_frame()).trophic, web.trophic)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prey,predator\nalga,snail\nalga,crab\nsnail,crab\ncrab,crab\n", "cannibalism"),
        ("from,to\nalga,snail\nalga,crab\nsnail,crab\n", "'from' as the resource"),
        (",alga,snail,crab\nalga,0,1,0.4\nsnail,0,0,0.6\ncrab,0,0,0\n", "weight"),
        (",alga,snail,crab\nalga,0,1,1\nsnail,,0,1\ncrab,0,,0\n", "2 empty entries"),
    ],
)
def test_what_is_assumed_or_left_out_is_reported(read, text, message):
    with pytest.warns(UserWarning, match=message):
        assert links(read(text)) == LINKS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\nb,c\nc,d\n", "columns 'resource' and 'consumer'"),
        ("resource,consumer\na,b\n", "from 3 to 500 species"),
        ("resource,consumer\na,b\nb,c\n,c\n", "row 4 has no 'resource'"),
        ("resource,consumer,on_resource\na,b,-1\nb,c,-1\n", "need both"),
        ("resource,consumer,on_resource,on_consumer\na,b,-1,1\nb,c,-1,1\na,b,-2,1\n", "row 4 rep"),
        ("resource,consumer,on_resource,on_consumer\na,b,-1,1\nb,c,-1e9,1\n", "row 3: on_res"),
        (",alga,snial,crab\nalga,0,1,1\nsnail,0,0,1\ncrab,0,0,0\n", "did you mean 'snial'"),
        (",a,b,c\na,0,1,1\nb,0,0,1\nb,0,0,0\n", "two species are named 'b'"),
        ("0,0,0\n0,0,0\n0,0,0\n", "no links"),
    ],
)
def test_bad_files_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("source", [nx.path_graph(4), nx.DiGraph(), None, [[0, 1]], [("a", "b")]])
def test_bad_objects_are_refused(source):
    with pytest.raises(InputError):
        food_web.read_web(source)
