"""A campaign's counts, for people."""

from collections import Counter
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tripbench_sim.study.population import Population
from tripbench_sim.study.trial import WRONG, Trial

_HEADS = ("bad", "faults", "escapes", "good", "failed", "undue doubt", "doubt", "errors")


def describe(trial: Trial) -> str:
    name = f"{trial.target}, {trial.plan}, {trial.kind} {trial.number}"
    return f"{trial.outcome}: {name} ({trial.device}, {trial.manner}, {trial.fpga}) {trial.detail}"


def _counts(trials: Sequence[Trial]) -> list[str]:
    kinds, outcomes = Counter(t.kind for t in trials), Counter(t.outcome for t in trials)
    numbers = [kinds["bad"], kinds["fault"], outcomes["escape"], kinds["good"]]
    numbers += [outcomes[name] for name in ("false fail", "undue doubt", "doubt", "error")]
    return [str(number) for number in numbers]


def print_tally(
    populations: Sequence[Population], trials: Sequence[Trial], planned: int, console: Console
) -> None:
    def say(text: str) -> None:
        console.print(Text(text), soft_wrap=True)

    say(f"SIMULATED campaign: {len(trials)} of {planned} devices")
    table = Table("target", "plan", box=box.SIMPLE_HEAD, padding=0, pad_edge=False)
    table.columns[0].overflow = "fold"
    for head in _HEADS:
        table.add_column(head.replace(" ", "\n"), justify="right", no_wrap=True)
    for population in populations:
        name, plan = population.name, population.plan_name
        own = [trial for trial in trials if (trial.target, trial.plan) == (name, plan)]
        table.add_row(Text(name), plan, *_counts(own))
    table.add_row("all", "", *_counts(trials))
    console.print(table)
    for population in populations:
        name, plan = population.name, population.plan_name
        windows = population.target.windows
        missed = [s for s in population.plan.not_tested if s in windows and windows[s].limited]
        missed += [
            trial.device
            for trial in trials
            if (trial.target, trial.plan, trial.outcome) == (name, plan, "unclaimed")
        ]
        if missed:
            say(f"{name}, {plan}, does not claim: {', '.join(missed)}")
    for trial in trials:
        if trial.outcome in WRONG:
            say(describe(trial))
