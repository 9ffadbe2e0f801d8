"""Run many more histories than the tests do, and show that each rule is needed."""

import click

from dcpfs.integrity.rules import OPENING, READING, TRANSITIONS, Rules, Table
from tests.reading.simulation.history import run_history
from tests.reading.simulation.timed import run_timed_history


def without_each_line():
    """Each line of the three tables, with the rules that lack just that line."""
    for name, table in (("reading", READING), ("opening", OPENING)):
        for line in table:
            states = " ".join(sorted(f"{type(each).__name__}.{each.name}" for each in line.when))
            others = Table([each for each in table if each is not line])
            yield f"{name}: {line.decision.name} {states}", Rules()._replace(**{name: others})
    for key, state in TRANSITIONS.items():
        others = {each: value for each, value in TRANSITIONS.items() if each != key}
        yield f"{key[0]} on {key[1]} to {state}", Rules(transitions=others)


def first_failure(rules, histories):
    for seed in range(histories):
        try:
            run_history(seed, rules)
        except Exception:
            return seed
    return None


@click.command(help=__doc__)
@click.option("--histories", default=50_000, help="How many to run with all the rules.")
@click.option("--first", default=0, help="The first seed.")
@click.option("--each", default=5000, help="How many to run at most without each rule.")
def main(histories, first, each):
    for seed in range(first, first + histories):
        run_history(seed)
    click.echo(f"{histories:,} histories kept the promise.")
    for seed in range(first, first + histories // 20):
        run_timed_history(seed)
    click.echo(f"{histories // 20:,} histories on drives that take time kept every wait's bound.")
    for name, rules in without_each_line() if each else ():
        seed = first_failure(rules, each)
        click.echo(f"{'NOT caught' if seed is None else f'caught by seed {seed}':22}{name}")


if __name__ == "__main__":
    main()
