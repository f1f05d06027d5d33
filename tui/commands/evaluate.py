"""`tiersearch evaluate`: score an index's rankings against relevance judgements."""

import argparse
import re
from pathlib import Path
from urllib.parse import quote

from msgspec import structs

from corpora import read_judgements, read_topics
from engine import Evaluation, UsageError
from tui import flags, options, thresholds
from tui.figures import counted, share
from tui.output import print_json, print_table, progress_bar, say
from tui.search_options import add_search_options, search_options

_QUERY_CHARACTERS = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index_or_url(parser)
    flags.add_files(
        parser, "--judgements", "TREC's qrels, or rows of query, id and grade", required=True
    )
    flags.add_files(parser, "--queries", "each query's id and text, if the judgements use ids")
    flags.add_number(parser, "--limit", "the hits that count", default=10)
    parser.add_argument(
        "--run", dest="run_file", type=Path, metavar="FILE", help="write the hits as a TREC run"
    )
    parser.add_argument(
        "--min-ndcg", type=thresholds.fraction, metavar="X", help="exit with 1 under this nDCG"
    )
    add_search_options(parser)


def run(args: argparse.Namespace) -> int:
    """Print the scores, write any run file, and return the exit status."""
    judgements = read_judgements(args.judgements)
    queries = read_topics(args.queries) if args.queries else None
    given = {Path(name).resolve() for name in args.judgements + (args.queries or [])}
    if args.run_file and args.run_file.resolve() in given:
        raise UsageError(f"--run would overwrite the input {args.run_file}; name a new file")
    with options.open_index(args) as index, progress_bar() as progress:
        found = index.evaluate(
            judgements, queries, limit=args.limit, progress=progress, **search_options(args, index)
        )
    if args.json:
        print_json({name: value for name, value in structs.asdict(found).items() if name != "run"})
    else:
        _print(found)
    if args.run_file:
        _write_run(args.run_file, found)
    name = f"nDCG@{found.limit}"
    return thresholds.exit_status(thresholds.under(name, found.ndcg, "--min-ndcg", args.min_ndcg))


def _print(found: Evaluation) -> None:
    say(f"Evaluated {counted(found.queries, 'query', 'queries')} with a relevant document.")
    say()
    for name, value in ("nDCG", found.ndcg), ("MRR", found.mrr), ("Recall", found.recall):
        say(f"{f'{name}@{found.limit}':<12}{value:.3f}")
    say(f"{'Empty':<12}{share(found.empty)}")
    if worst := [score for score in found.worst if score.ndcg < 1]:
        say()
        print_table(
            ["Worst queries", "nDCG", "hits"],
            [
                [each.query[:_QUERY_CHARACTERS], f"{each.ndcg:.3f}", str(each.found)]
                for each in worst
            ],
        )


def _write_run(path: Path, found: Evaluation) -> None:
    """Write a TREC run. Its readers sort by score, so the scores count down to keep the order."""
    lines = (
        f"{_token(query)} Q0 {_token(id_)} {rank} {found.limit + 1 - rank} tiersearch\n"
        for query, ids in found.run.items()
        for rank, id_ in enumerate(ids, 1)
    )
    try:
        path.write_text("".join(lines), encoding="utf-8", errors="replace")
    except OSError as error:
        raise UsageError(f"cannot write the run to {path}: {error.strerror}") from None


def _token(text: str) -> str:
    """Escape white space, which separates the columns of a run."""
    return re.sub(r"\s", lambda space: quote(space[0]), text)
