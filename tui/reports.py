"""The engine's figures as plain text."""

from engine import Changes, Coverage, Heuristics, Info, Replay
from tui.figures import counted, duration, share, size
from tui.output import print_table, say


def print_info(info: Info) -> None:
    small, whole = info.tiers[1], info.tiers[2]
    header = ["", "documents", "share", "bytes", "share", "index files", "shards"]
    rows = [
        [
            f"Tier {number}",
            f"{tier.documents:,}",
            share(tier.documents / whole.documents if whole.documents else None),
            size(tier.bytes),
            share(tier.bytes / whole.bytes if whole.bytes else None),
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
        amount = (
            size(info.budget) if info.budget_unit == "bytes" else counted(info.budget, "document")
        )
        _line("Budget", amount + ", chosen automatically" * info.budget_is_auto)
    if info.train:
        _line(
            "Clauses",
            f"{info.clauses:,} chosen from {info.candidates:,} by {info.solver}, minimum count "
            f"{info.min_count}"
            + f"; {info.free_clauses:,} more are free"
            * bool(info.free_clauses),
        )
        if info.heuristics:
            _line("Method", _method(info.heuristics))
        _line("Training", coverage(info.train))
        _line("Held out", coverage(info.held_out))
    else:
        _line(
            "Clauses",
            f"{info.clauses:,}"
            if info.clauses
            else "none: Tier 2 answers every query that has a match",
        )
    if info.router_bytes:
        _line("Router", f"{size(info.router_bytes)} of residue, to prove other queries on the spot")
    if info.modelled_cost is not None:
        _line("Cost", f"{info.modelled_cost:.2f} of an untiered query's (modelled, not timed)")
    if info.pays is False:
        say("Tiering does not pay on this data at this budget: a single index would do as well.")
    if info.over_budget:
        held = getattr(small, info.budget_unit)
        say(f"Tier 1 is over its budget, at {held:,} {info.budget_unit}; run `tiersearch retier`.")
    if info.tier1_fault:
        say(f"Tier 1 is unusable ({info.tier1_fault}); run `tiersearch check --repair`.")
    _print_trials(info)


def _print_trials(info: Info) -> None:
    if not info.trials:
        return
    first = info.trials[0]
    say()
    say(f"Forecasts, on {counted(first.queries, 'matching query', 'matching queries')} held out:")
    print_table(
        ["method", "min count", "coverage", "against the first", ""],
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
    if found is None:
        return "not measured: the log is too short to hold queries out"
    if found.matching == 0:
        return f"not measured: no query among {found.queries:,} matches a document"
    return (
        f"Tier 1 serves {share(found.coverage_matching)} of matching queries, "
        f"{share(found.coverage)} of all {found.queries:,}"
    )


def print_replay(replay: Replay, verify: str) -> None:
    say(f"Replayed {counted(replay.queries, 'query', 'queries')} in {replay.seconds:.1f} s.")
    say()
    if replay.matching:
        matching = f"the {replay.matching:,} that match"
        _line("Coverage", f"{share(replay.coverage_matching)} of {matching}")
        _line("", f"{share(replay.coverage)} of all (queries without a match are free to cover)")
    else:
        _line("Coverage", "not measured: no query matches a document; check how the log was read")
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


def print_changes(changes: Changes, info: Info) -> None:
    done = [f"{getattr(changes, name):,} {name}" for name in changes.__struct_fields__]
    tiers = info.tiers
    say(f"{', '.join(done)}. Tier 1 holds {tiers[1].documents:,} of {tiers[2].documents:,}.")
    if info.over_budget:
        say("Tier 1 is over its budget; run `tiersearch retier`.")


def _method(heuristics: Heuristics) -> str:
    power = heuristics.price_power
    used = {
        "discounts": heuristics.discount,
        "double weight": heuristics.double_matching,
        f"prices (power {power:g})": power,
    }
    return ", ".join(name for name, on in used.items() if on) or "no heuristics"


def _fields(info: Info) -> str:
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


def _line(label: str, text: str) -> None:
    say(f"{label:<10}{text}")
