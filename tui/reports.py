"""Prints the reports of `info`, `build`, `replay` and the commands that write.

Tier 1, the small index, is the documents that hold a chosen *clause* (a set of terms), and the
*budget* limits its size. *Coverage* is the share of queries that it answers. A *replay* searches
for every query of a log. A client's *copy* is the Tier 1 that it fetched from a server.
"""

from collections.abc import Callable

from engine import Changes, ConnectedStatistics, Coverage, Heuristics, Info, Replay, Statistics
from tui.figures import age, budget, call, call_of, counted, duration, ratio, share, size
from tui.output import print_json, print_table, say

_QUERY_CHARACTERS = 40
_HEURISTICS = {
    "smoothing": "a clause that the log has only a few times is trusted less",
    "query weights": "a query that matches a document counts twice",
    "document bias": "Tier 1 prefers (below 0, avoids) documents that the log matched",
}


def print_info(info: Info) -> None:
    """Print an index's tiers, fields, budget, clauses and forecast coverage."""
    small, whole = info.tiers[1], info.tiers[2]
    header = ["", "documents", "share", "bytes", "share", "index files", "shards"]
    rows = [
        [
            f"Tier {number}",
            f"{tier.documents:,}",
            share(ratio(tier.documents, whole.documents)),
            size(tier.bytes),
            share(ratio(tier.bytes, whole.bytes)),
            size(tier.index_bytes),
            str(tier.shards),
        ]
        for number, tier in info.tiers.items()
    ]
    width = len(header) - (whole.shards == 1)
    print_table(header[:width], [row[:width] for row in rows])
    say()
    _line("Fields", _fields(info))
    if info.budget is not None:
        amount = budget(info.budget, info.budget_unit)
        _line("Budget", amount + ", chosen automatically" * info.budget_is_auto)
    if info.train:
        chosen = f"{info.clauses:,} chosen from {info.candidates:,} by {info.solver}"
        free = f"; {info.free_clauses:,} more are free" if info.free_clauses else ""
        _line("Clauses", f"{chosen}, minimum count {info.min_count}{free}")
        _line("Training", coverage(info.train))
        _line("Held out", coverage(info.held_out))
    else:
        none = "none: Tier 2 answers every query that has a match"
        _line("Clauses", f"{info.clauses:,}" if info.clauses else none)
    if info.router_bytes:
        _line("Router", f"{size(info.router_bytes)} of residue, which sends more queries to Tier 1")
    if info.suggest:
        times = counted(info.suggest, "time")
        _line("Suggest", f"the logged queries that were typed at least {times}")
    if info.pays is False:
        say("Tiering does not pay on this data at this budget: a single index would do as well.")
    if info.over_budget:
        held = getattr(small, info.budget_unit)
        say(f"Tier 1 is over its budget, at {held:,} {info.budget_unit}; run `tiersearch retier`.")
    if info.tier1_fault:
        say(f"Tier 1 is unusable ({info.tier1_fault}); run `tiersearch check --repair`.")


def print_log_summary(info: Info) -> None:
    """Print the share of the log that matches a document, and its commonest queries.

    A misread log then shows at a glance.
    """
    if info.matching_share is None:
        return
    commonest = (f"{_quoted_start(text)} ({count:,})" for text, count in info.commonest_queries)
    _line("Log", f"{share(info.matching_share)} of its queries match a document")
    _line("Commonest", ", ".join(commonest))


def print_trials(info: Info) -> None:
    """Print the heuristics that Tier 1 was chosen with, those tried, and the modelled cost."""
    say()
    _line("Method", _method(info.heuristics) if info.heuristics else "none was recorded")
    if info.modelled_cost is not None:
        _line("Cost", f"{info.modelled_cost:.2f} of an untiered query's (modelled, not timed)")
    if info.trials:
        _print_trial_table(info)
    methods = [info.heuristics, *(trial.heuristics for trial in info.trials)]
    named = " ".join(map(_method, filter(None, methods)))
    for name, meaning in _HEURISTICS.items():
        if name in named:
            say(f"{name.capitalize()}: {meaning}.")


def _print_trial_table(info: Info) -> None:
    """Print the held-out coverage of each set of heuristics that the build tried."""
    first = info.trials[0]
    say()
    queries = counted(first.queries, "matching query", "matching queries")
    say(f"Forecasts for exact words, on {queries} held out:")
    print_table(
        ["method", "min count", "coverage", "difference", ""],
        [
            [
                _method(trial.heuristics),
                f"{trial.heuristics.min_count:,}",
                share(trial.coverage),
                f"{100 * (trial.coverage - first.coverage):+.1f} ± {100 * trial.error:.1f}"
                * (trial is not first),
                "chosen" * (trial.heuristics == info.heuristics),
            ]
            for trial in info.trials
        ],
    )


def coverage(found: Coverage | None) -> str:
    """Return a sentence that gives a coverage, or says why it was not measured."""
    if found is None:
        return "not measured: the log is too short to hold queries out"
    if found.matching == 0:
        return f"not measured: no query among {found.queries:,} matches a document"
    return (
        f"Tier 1 serves {share(found.coverage_matching)} of matching queries, "
        f"{share(found.coverage)} of all {found.queries:,}, with {call_of(found)}"
    )


def print_replay(replay: Replay, info: Info, verify: str) -> None:
    """Print a replay's coverage, checks and latency. `verify` is the mode that it ran in."""
    say(f"Replayed {counted(replay.queries, 'query', 'queries')} in {replay.seconds:.1f} s.")
    say()
    _line("Call", call(replay.call) + ", key by key" * ("prefix" in replay.call))
    if replay.matching:
        matching = f"the {replay.matching:,} that match"
        _line("Coverage", f"{share(replay.coverage_matching)} of {matching}")
        _line("", f"{share(replay.coverage)} of all (queries without a match are free to cover)")
    else:
        _line("Coverage", "not measured: no query matches a document; check how the log was read")
    if held_out := info.held_out:
        forecast = share(held_out.coverage_matching)
        _line("Forecast", f"{forecast} of matching queries, with {call_of(held_out)}")
    _line("Checks", f"{replay.verified:,} answers verified, {replay.incomplete:,} incomplete")
    if replay.incomplete:
        _line("", "An unusable Tier 1 counts as one. Run `tiersearch check --repair`.")
    if replay.shards_per_query is not None:
        work = duration(replay.worker_us_per_query)
        _line("Cluster", f"{replay.shards_per_query:.2f} shards and {work} of work for a query")
    if replay.drifted:
        _line(
            "Drift",
            f"{share(replay.recent_coverage_matching)} lately, where the build forecast "
            f"{share(replay.expected_coverage_matching)}; consider `tiersearch retier`",
        )
    say()
    print_table(
        ["", "queries", "p50", "p95", "p99"],
        [
            [f"Tier {n}", f"{t.queries:,}", *map(duration, (t.p50_us, t.p95_us, t.p99_us))]
            for n, t in replay.tiers.items()
        ],
    )
    if replay.shards_per_query is None:
        say("The tiers serve different queries, so these times are not a speed-up.")
    else:
        say("On a cluster these are shares of a batch's time, alike for both tiers.")
    if verify == "always":
        say("Tier 1's times include verifying every answer.")


def print_copy(info: Info, stats: Statistics) -> None:
    """Print the age and size of a client's copy. For an index in a folder, print nothing."""
    if not isinstance(stats, ConnectedStatistics):
        return
    part = share(stats.copy_bytes / info.disk_bytes)
    say()
    say(
        f"The copy here is {age(stats.copy_age_seconds)} old, and holds {size(stats.copy_bytes)}: "
        f"{part} of the server's {size(info.disk_bytes)}."
    )
    if stats.server_fault:
        say(f"It may be stale: {stats.server_fault}.")
    if stats.queries:
        calls = counted(stats.queries, "call")
        say(f"It spared {share(stats.coverage)} of {calls}. Most of the gain is the call saved.")


def print_changes(changes: Changes, describe: Callable[[], Info], as_json: bool) -> None:
    """Print what a write changed, and the size of each tier that `describe` gives."""
    if as_json:
        print_json(changes)
        return
    info = describe()
    done = [f"{getattr(changes, name):,} {name}" for name in changes.__struct_fields__]
    tiers = info.tiers
    say(f"{', '.join(done)}. Tier 1 holds {tiers[1].documents:,} of {tiers[2].documents:,}.")
    if info.over_budget:
        say("Tier 1 is over its budget; run `tiersearch retier`.")


def _method(heuristics: Heuristics) -> str:
    """Name the heuristics that are on, in the words of `_HEURISTICS`."""
    bias = heuristics.price_power
    used = {
        "smoothing": heuristics.discount,
        "query weights": heuristics.double_matching,
        f"document bias {bias:g}": bias,
    }
    return ", ".join(name for name, on in used.items() if on) or "no heuristics"


def _fields(info: Info) -> str:
    """Describe the declared fields and the analysis in one line."""
    weights = (info.text_fields or {}).items()
    text = ", ".join(name if weight == 1 else f"{name}^{weight}" for name, weight in weights)
    parts = {
        "id": info.id_field or "numbered from 0",
        "text": text or ("all others" if info.id_field else "all"),
        "title": info.title_field,
        "keyword": ", ".join(info.keyword_fields),
        "numeric": ", ".join(info.numeric_fields),
        "date": ", ".join(info.date_fields),
        "split": ", ".join(info.split_fields),
        "stemming": info.language,
        "synonyms": info.synonym_rules and counted(info.synonym_rules, "rule"),
    }
    return "; ".join(f"{kind}: {value}" for kind, value in parts.items() if value)


def _quoted_start(text: str) -> str:
    return f'"{text}"' if len(text) <= _QUERY_CHARACTERS else f'"{text[:_QUERY_CHARACTERS]}…"'


def _line(label: str, text: str) -> None:
    """Print `text` after a column that holds `label`."""
    say(f"{label:<10}{text}")
