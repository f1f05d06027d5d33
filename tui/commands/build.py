"""`tiersearch build`: build an index from documents and a query log."""

import argparse
import time

from engine import TieredIndex
from tui import flags, inputs, options, tiering_options
from tui.figures import counted
from tui.output import print_json, progress_bar, say
from tui.reports import print_info, print_log_summary

_FIELD_KINDS = {
    "--keyword": "for filters, facets and sorting",
    "--split": "keywords that list several values, as in 'wood, seat'",
    "--numeric": "for ranges and sorting",
    "--date": "for ranges and sorting",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index(parser)
    flags.add_files(parser, "--docs", "documents: files, a folder, or -", required=True)
    flags.add_files(parser, "--queries", "the query log, oldest first")
    flags.add_switch(parser, "--force", "replace an existing index")
    flags.add_number(parser, "--shards", "split Tier 2, on Dask", default=1)
    inputs.add_repeats(parser)
    fields = options.add_fields(parser)
    fields.add_argument(
        "--title", default="auto", metavar="COLUMN", help="or none (default: a usual name)"
    )
    for flag, use in _FIELD_KINDS.items():
        flags.add_names(fields, flag, use, "COLUMN,...")
    tiering_options.add_tiering(
        parser, "by default budget and minimum count are chosen by validation"
    )
    inputs.add_reading(parser, documents=True, queries=True)


def run(args: argparse.Namespace) -> None:
    """Build the index and describe it."""
    started = time.perf_counter()
    with progress_bar() as progress:
        index = TieredIndex.build(
            args.index,
            inputs.documents_from(args),
            inputs.queries_from(args, args.queries),
            id_field=args.id,
            text_fields=args.text,
            keyword_fields=args.keyword or (),
            numeric_fields=args.numeric or (),
            date_fields=args.date or (),
            split_fields=args.split or (),
            title_field=args.title,
            language=args.language,
            synonyms=args.synonyms,
            shards=args.shards,
            scheduler=args.scheduler,
            force=args.force,
            progress=progress,
            **tiering_options.tiering_from(args),
        )
    with index:
        info = index.info()
    if args.json:
        print_json(info)
        return
    say(f"Built {args.index} in {time.perf_counter() - started:.1f} s.")
    if info.replaced:
        say(f"{counted(info.replaced, 'document')} replaced an earlier one with the same id.")
    if not args.language:
        say("Plurals need --language: with --language en, 'boot' also finds 'boots'.")
    say()
    print_info(info)
    print_log_summary(info)
    if info.held_out:
        say("`tiersearch savings` measures what Tier 1 would spare a server, on a later log.")
