from random import Random

from engine.search.recorder import recorded
from tests.engine.oracle import random_log


def test_a_client_evaluates_as_the_folder_does_and_is_no_traffic(own_folder, serve, connect, local):
    judgements = {
        query: {hit.id: 1 for hit in local.search(query, 3, 8).hits} | {"gone": 1}
        for query in random_log(Random(3))[:30]
    }
    url, process = serve(own_folder, "--record")
    with connect(url) as client:
        assert client.evaluate(judgements, relax=5) == local.evaluate(judgements, relax=5)
        assert client.stats().queries == 0
        client.search("the only traffic")
    process.terminate()
    assert process.wait(30) == 0 and list(recorded(own_folder)) == [("the only traffic", 1)]
