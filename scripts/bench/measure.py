"""Running rivals in turn, and printing how they compare."""

import statistics
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import click

# One run's figures, by name.
Figures = dict[str, float]


@dataclass(frozen=True)
class Series:
    name: str
    values: Sequence[float]

    @property
    def median(self) -> float:
        return statistics.median(self.values)


class Results:
    def __init__(self, rounds: int, rivals: Mapping[str, Callable[[], Figures]]) -> None:
        """Run each rival once per round. The order turns round, so drift favours none."""
        self._runs: dict[str, list[Figures]] = {name: [] for name in rivals}
        for number in range(rounds):
            for name in reversed(list(rivals)) if number % 2 else rivals:
                self._runs[name].append(rivals[name]())

    def series(self, rival: str, figure: str) -> Series:
        return Series(rival, [run[figure] for run in self._runs[rival]])

    def compare(
        self, title: str, figure: str, ours: str, theirs: str, target: "Target | None" = None
    ) -> None:
        report(title, figure, self.series(ours, figure), self.series(theirs, figure), target)


@dataclass(frozen=True)
class Target:
    words: str
    # Given the median of dcpfs and that of its peer.
    is_met: Callable[[float, float], bool]


def at_least(ratio: float) -> Target:
    return Target(f"at least {ratio:g}x", lambda ours, theirs: ours >= ratio * theirs)


def at_most(ratio: float) -> Target:
    return Target(f"at most {ratio:g}x", lambda ours, theirs: ours <= ratio * theirs)


def report(title: str, unit: str, ours: Series, theirs: Series, target: Target | None) -> None:
    click.echo(f"\n{title}")
    for series in (ours, theirs):
        spread = f"{min(series.values):.4g} to {max(series.values):.4g}"
        click.echo(f"  {series.name:34}{series.median:8.4g} {unit}  ({spread})")
    verdict = f"{ours.median / theirs.median:.2f}x" if theirs.median else "none"
    if target:
        met = target.is_met(ours.median, theirs.median)
        verdict += f"; target {target.words}: {'met' if met else 'MISSED'}"
    click.echo(f"  ratio {verdict}")


def seconds(*command: str | Path) -> float:
    """How long a command takes. It must succeed."""
    started = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started
