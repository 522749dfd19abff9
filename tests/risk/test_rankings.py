import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array

from gisrisk.risk.escalation_frequencies import graph_centralities


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("linked", [0.08, 0.4])
def test_centralities_equal_those_of_networkx_with_ties_and_islands(seed, linked):
    random = np.random.default_rng(seed)
    lengths = random.integers(1, 4, (30, 30)) * (random.random((30, 30)) < linked)
    lengths = lengths * (1 - np.eye(30))
    graph = nx.from_numpy_array(lengths, create_using=nx.DiGraph)
    closeness, betweenness = graph_centralities(csr_array(lengths))
    outwards = nx.harmonic_centrality(graph.reverse(), distance="weight")
    assert closeness == pytest.approx([outwards[node] / 29 for node in range(30)])
    assert betweenness == pytest.approx(
        list(nx.betweenness_centrality(graph, weight="weight").values())
    )
