"""Coverage of matching test queries: by default builds, and under each of the switches.

Arguments pick rows by the start of their name, as in `Home` or `"Wikipedia, 50%"`. With `builds`
or `switches` among them, only that half runs.
"""

import json
import sys
from functools import lru_cache

import tiering
from corpora import Shop, read_queries
from engine.settings import Settings
from engine.write.workload import prepare
from tests.benchmarks.harness import Data, Figure, data_folder, evaluation_data, run, tiersearch

SWITCHES = {
    "--no-prices": {"prices": False},
    "--prices": {"prices": True},
    "--no-discount": {"discount": False},
    "the paper's method": {"discount": False, "free_clauses": False, "min_count": 2},
}


def benchmark(scratch, *words):
    halves = [half for half in (builds, switches) if half.__name__ in words] or [builds, switches]
    starts = tuple(set(words) - {"builds", "switches"}) or ("",)
    bestbuy, wikipedia = evaluation_data()
    for data, budget, unit, least, goal in (
        (home_depot(), "50%", "documents", 34.5, 34.5),
        (bestbuy, "5%", "documents", 92.4, 92.6),
        (wikipedia, "25%", "documents", 72.5, 73.4),
        (wikipedia, "50%", "documents", 92.0, 92.5),
        (wikipedia, "25%", "bytes", 32.2, 32.9),
        (generated(scratch), "25%", "documents", 62.0, None),
    ):
        name = f"{data.name}, {budget}" + " of bytes" * (unit == "bytes")
        if name.startswith(starts):
            for half in halves:
                for figure in half(scratch, data, budget, unit, least, goal):
                    yield figure._replace(name=f"{name}: {figure.name}")


def builds(scratch, data, budget, unit, least, goal):
    info = data.build(scratch / "index", "--force", "--budget", budget, "--budget-unit", unit)
    replay = tiersearch("replay", scratch / "index", "--queries", data.test, "--verify", "always")
    assert replay["verified"] and not replay["incomplete"]
    yield Figure("coverage", 100 * replay["coverage_matching"], least, goal=goal)
    yield Figure("forecast", 100 * info["held_out"]["coverage_matching"])
    small, whole = info["tiers"].values()
    for measure in "documents", "bytes":
        yield Figure(f"Tier 1's share of the {measure}", 100 * small[measure] / whole[measure])
    for heuristic, value in info["heuristics"].items():
        yield Figure(f"chosen {heuristic}", float(value))


def switches(scratch, data, budget, unit, *_):
    """Selections need no index. Their router is the engine's, but for an estimate of its size."""
    corpus, (train, test) = workload(data._replace(files=(*data.files,)), unit)
    limit = Settings().changed(budget, {}).limit(corpus.size)

    def coverage(**options):
        clauses = tiering.learn(train, corpus, budget=limit, residue=True, **options).clauses
        routed = options.get("free_clauses", True)
        kept = tiering.residue_terms(train, corpus, clauses) if routed else None
        return 100 * tiering.evaluate(test, corpus, clauses, residue_terms=kept).matching

    others = {name: coverage(**options) for name, options in SWITCHES.items()}
    yield from (Figure(name, value) for name, value in others.items())
    yield Figure("points behind the best switch", max(others.values()) - coverage(), most=1, goal=0)


@lru_cache(1)
def workload(data, unit):
    logs = [read_queries([data.train]), read_queries([data.test])]
    return prepare(data.documents(), logs, id_field=data.id_field, budget_unit=unit)


def home_depot():
    folder = data_folder() / "homedepot"
    logs = folder / "searches-train.txt", folder / "searches-test.txt"
    return Data("Home Depot", "id", "50%", [folder / "documents.jsonl.gz"], *logs)


def generated(scratch):
    shop, documents = Shop(100_000), scratch / "shop.jsonl"
    documents.write_text("\n".join(map(json.dumps, shop.documents())))
    for part in "train", "test":
        (scratch / f"{part}.txt").write_text("\n".join(shop.queries(25_000, part=part)))
    logs = scratch / "train.txt", scratch / "test.txt"
    return Data("Generated shop", "id", "25%", [documents], *logs)


if __name__ == "__main__":
    run(lambda scratch: benchmark(scratch, *sys.argv[1:]))
