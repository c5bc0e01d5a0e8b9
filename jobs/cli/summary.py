"""The line that a command prints once it has published an index."""

from tdroute.jobs.running.phrases import count_in_words, duration_in_words, printable, size_in_words


def summary_of(verb: str, index: str, seconds: float) -> str:
    from tdroute.query.facts import facts_of
    from tdroute.storage.reader import open_store
    from tdroute.storage.upgrade import up_to_date

    facts = facts_of(up_to_date(open_store(index)))
    bags, shortcuts = (count_in_words(facts[f"{part}_points"]) for part in ("bag", "shortcut"))
    points = f"{bags} bag points, {shortcuts} shortcut points"
    return (
        f"{verb} {printable(index)} in {duration_in_words(seconds)}: {facts['nodes']:,} nodes, "
        f"{facts['edges']:,} edges, {points if facts['kind'] == 'full' else 'lean'}, {size_in_words(facts['bytes'])}."
    )
