"""The commands that simulate logs and measure detection: simulate and evaluate."""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import typer

from decades import settings as configuration
from decades.cli import output
from decades.errors import DecadesError

if TYPE_CHECKING:
    from decades.evaluation.drill import Outcome
    from decades.evaluation.protocol import Result

app = typer.Typer()
PANEL = "Experiments"


@app.command(rich_help_panel=PANEL)
def simulate(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A folder for the logs and their labels.")],
    users: Annotated[int, typer.Option(min=30, max=500_000)] = 600,
    days: Annotated[int, typer.Option(min=1, max=3650)] = 13,
    scenario: Annotated[
        str,
        typer.Option(
            help="foothold, quiet, insider, resident or none. In real formats: office, office-campaign, "
            "office-none, office-controllers, office-hybrid, office-loud, office-changes, office-actions, "
            "office-actions-none, office-demo."
        ),
    ] = "foothold",
    attack_day: Annotated[int, typer.Option(min=1, help="The first of the attack's five days.")] = 9,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    noise: Annotated[float, typer.Option(min=0, max=0.95, help="The share of lines that are filtered out.")] = 0.2,
    compress: Annotated[bool, typer.Option("--gzip")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace files that are there.")] = False,
) -> None:
    """Write the logs of a simulated enterprise, in LANL's layout, or of a disorderly office, in real formats."""
    from decades.evaluation.simulators.enterprise.attacks import SCENARIOS
    from decades.evaluation.simulators.enterprise.simulation import FILES, Simulation
    from decades.evaluation.simulators.office import simulation as office

    write: Callable[..., None]
    if scenario in office.SCENARIOS:
        write = office.Office(users, days, scenario, seed, attack_day).write
    elif scenario in SCENARIOS:
        write = partial(Simulation(users, days, scenario, seed, attack_day).write, noise=noise)
    else:
        known = ", ".join([*SCENARIOS, *office.SCENARIOS])
        raise DecadesError(f"There is no scenario '{scenario}'; use one of {known}.")
    existing = [path for name in FILES for path in (out / name, out / f"{name}.gz") if path.exists()]
    existing += office.files_in(out) if scenario in office.SCENARIOS else []
    if existing and not force:
        raise DecadesError(f"{existing[0]} exists already. Choose another folder, or use --force.")
    try:
        for path in existing:
            path.unlink()
        with output.progress("Simulating", days) as progress:
            write(out, compress=compress, progress=progress)
    except OSError as error:
        raise DecadesError(f"Cannot write to {out}: {error.strerror or error}.") from None
    output.say(f"Wrote {days} simulated days of {users:,} users, scenario '{scenario}', to {out}.")


@app.command(rich_help_panel=PANEL)
def evaluate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="auth.txt, proc.txt and redteam.txt, or your logs.")],
    train_days: Annotated[int, typer.Option(min=1, max=3650)] = 8,
    test_days: Annotated[int, typer.Option(min=1, max=3650)] = 5,
    detector: Annotated[
        list[str] | None,
        typer.Option(help="decades, paper, cadence, graphai, wbem, first-seen or all. It can be repeated."),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="How many times each detector is trained.")] = 1,
    rows: Annotated[int, typer.Option(min=1, help="The daily budget of review rows.")] = 100,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a detector.")] = False,
    scores: Annotated[
        Path | None, typer.Option(help="Write each test event's score and rank, by the first seed.")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report.")] = None,
    with_studies: Annotated[
        bool, typer.Option("--studies", help="Add the paper's sweeps: 18 more runs a seed.")
    ] = False,
    with_drill: Annotated[
        bool, typer.Option("--drill", help="Plant takeovers among the logs' own habits. It needs no labels.")
    ] = False,
) -> None:
    """Measure detection: on labelled logs by the paper's protocol, or on any logs by a drill."""
    from decades.evaluation import drill, protocol, score_file
    from decades.evaluation.dataset import Dataset

    settings = configuration.load()
    names = list(protocol.DETECTORS) if "all" in (detector or ()) else detector or [settings.model.detector]
    kinds = [protocol.detector_named(name) for name in dict.fromkeys(names)]
    if with_drill and (scores or report or with_studies):
        raise DecadesError("--drill goes with none of --scores, --report and --studies.")
    if scores and len(kinds) > 1:
        raise DecadesError("--scores holds the scores of one detector, so choose one.")
    with ExitStack() as stack:
        show = stack.enter_context(output.errors.status("Reading")).update
        data = stack.enter_context(Dataset.read(folder, settings, train_days, test_days))
        if with_drill:
            outcomes, drill_seeds = {}, range(settings.model.seed, settings.model.seed + seeds)
            for name, kind in {kind.name: kind for kind in (*kinds, *drill.BASELINES)}.items():
                show(f"Drilling {name}")
                outcomes[name] = drill.run(kind, data.training, data.test, settings, drill_seeds)
            stack.close()
            _print_figures(outcomes, as_json=as_json)
            return
        # Opened now, so that a wrong path does not show only after hours of work.
        scores_file, report_file = (stack.enter_context(_create(path)) if path else None for path in (scores, report))
        results = []
        for kind in kinds:
            show(f"Evaluating {kind.name}")
            results.append(protocol.evaluate(kind, data.training, data.test, settings, seeds, rows))
        if scores_file and results[0].first_run:
            score_file.write(scores_file, data, results[0].first_run)
        studied = protocol.run_studies(data, seeds, rows, show) if with_studies and results[0].figures else {}
        if report_file:
            from decades.evaluation.report import render

            report_file.write(render(folder.resolve().name, data, results, studied))

    by_name = {result.detector: result for result in results}
    by_name |= {f"paper, {name}: {value}": trial for name, trials in studied.items() for value, trial in trials.items()}
    if not as_json:
        for frame in (data.entity_counts(), data.event_counts()):
            output.table([str(frame.index.name), *frame.columns], frame.itertuples())
            output.say("")
    _print_figures(by_name, as_json=as_json)
    if not results[0].figures:
        output.errors.print("The test days do not hold both benign and malicious logons, so there are no metrics.")
        output.errors.print("Without labels, try --drill.")


def _print_figures(by_name: "Mapping[str, Result | Outcome]", *, as_json: bool) -> None:
    if as_json:
        for name, result in by_name.items():
            print(json.dumps({"detector": name} | result.as_json()))
    elif headings := next(iter(by_name.values())).cells():
        output.table(["detector", *headings], [(name, *result.cells().values()) for name, result in by_name.items()])


def _create(path: Path) -> IO[str]:
    try:
        return path.open("w", encoding="utf-8")
    except OSError as error:
        raise DecadesError(f"Cannot write {path}: {error.strerror}.") from None
