"""Running rivals in turn, and printing how they compare."""

import statistics
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

import click

from scripts.bench.releases import run_as

# One run's figures, by name.
Figures = dict[str, float]
Rivals = Mapping[str, Callable[[], Figures]]
_EARLIER = ", earlier commit"


@dataclass(frozen=True)
class Series:
    name: str
    values: Sequence[float]

    @property
    def median(self) -> float:
        return statistics.median(self.values)


class Results:
    """The figures of some rivals."""

    # The folder of an earlier commit. If set, it runs beside every rival that is no peer.
    against: ClassVar[Path | None] = None

    def __init__(self, rounds: int, rivals: Rivals, peers: Sequence[str] = ()) -> None:
        """Run each rival once per round. The order turns round, so drift favours none."""
        runners: dict[str, Callable[[], Figures]] = {}
        for name, rival in rivals.items():
            runners[name] = rival
            if self.against and name not in peers:
                runners[name + _EARLIER] = partial(run_as, self.against, rival)
        self._runs: dict[str, list[Figures]] = {name: [] for name in runners}
        for number in range(rounds):
            for name in reversed(list(runners)) if number % 2 else runners:
                self._runs[name].append(runners[name]())

    def series(self, rival: str, figure: str) -> Series:
        return Series(rival, [run[figure] for run in self._runs[rival]])

    def compare(
        self, title: str, figure: str, ours: str, theirs: str, target: "Target | None" = None
    ) -> None:
        report(title, figure, self.series(ours, figure), self.series(theirs, figure), target)
        for name in (ours + _EARLIER, theirs + _EARLIER):
            if name in self._runs:
                _print(self.series(name, figure), figure)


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
        _print(series, unit)
    verdict = f"{ours.median / theirs.median:.2f}x" if theirs.median else "none"
    if target:
        met = target.is_met(ours.median, theirs.median)
        verdict += f"; target {target.words}: {'met' if met else 'MISSED'}"
    click.echo(f"  ratio {verdict}")


def _print(series: Series, unit: str) -> None:
    spread = f"{min(series.values):.4g} to {max(series.values):.4g}"
    click.echo(f"  {series.name:44}{series.median:8.4g} {unit}  ({spread})")


def seconds(*command: str | Path) -> float:
    """How long a command takes. It must succeed."""
    started = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started
