"""What the runs of a preset say about its paper."""

from collections.abc import Iterator
from urllib.parse import urlencode

from service import presets
from service.analysis.caveats import caveats
from service.analysis.study import Study, finished
from service.analysis.tables import Table
from service.analysis.view import View
from service.errors import NotFound
from service.presets.claims import Case, Claim
from service.presets.preset import Preset, Scale
from service.presets.published import Values
from service.records import ExperimentState, Record


class Figure(Record):
    title: str
    name: str
    view: View
    url: str


class Reproduction(Record):
    experiment_id: str
    state: ExperimentState
    preset: str
    scale: Scale
    title: str
    description: str
    source: str
    """The paper, to which every published figure is credited."""
    claims: list[Claim]
    values: list[Values]
    tables: list[Table]
    """The measured values as text, beside the published ones."""
    figures: list[Figure]
    differences: list[str]
    """Where our set-up is not the paper's."""
    machine: str
    warnings: list[str]


def reproduce(study: Study) -> Reproduction:
    """It can be read at any time, and covers the instances on which every solver has finished."""
    experiment = study.experiments[0]
    if experiment.preset is None:
        raise NotFound("only an experiment that POST /v1/presets/{name} made has a reproduction")
    preset = presets.find(experiment.preset)
    scale: Scale = "full" if experiment.scale == "full" else "quick"
    cases = list(_cases(study, preset, scale))
    claims = preset.claims(cases)
    labels = {part.name: part.problem["label"] for part in preset.parts["full"]}
    warnings = [*_departures(study, preset), *caveats(study)]
    if (experiment.spec.get("repeats") or 1) == 1 and cases and any(claim.timed for claim in claims):
        warnings.append("Each run was timed once, so the timed claims take no account of how timings vary.")
    if missing := study.instance_count - len(cases):
        warnings.insert(
            0,
            f"Left out until every solver has finished on them: {missing} of {study.instance_count} instances.",
        )
    return Reproduction(
        experiment_id=experiment.id,
        state=experiment.state,
        preset=preset.name,
        scale=scale,
        title=preset.title,
        description=preset.description,
        source=preset.source,
        claims=claims,
        values=[values for sheet in preset.sheets for values in sheet.values(cases)],
        tables=[table for sheet in preset.sheets for table in sheet.tables(cases, preset.source, labels)],
        figures=list(_figures(experiment.id, preset, cases)),
        differences=list(preset.differences),
        machine=_machine(study),
        warnings=warnings,
    )


def _cases(study: Study, preset: Preset, scale: Scale) -> Iterator[Case]:
    solvers = {entry["label"] for entry in preset.settings["solvers"]}
    for part in preset.parts[scale]:
        label = part.problem["label"]
        instances = study.entrants(label) if label in study.instances else {}
        for seed, runs in instances.items():
            if runs.keys() == solvers and all(map(finished, runs.values())):
                name = f"{label}, seed {seed}" if len(instances) > 1 else label
                yield Case(part.name, part.tags, part.as_published, name, seed, runs, study.reader)


def _departures(study: Study, preset: Preset) -> Iterator[str]:
    """An experiment that an earlier release submitted may have other settings than the report describes."""
    samples = study.samples()
    for entry in preset.settings["solvers"]:
        used = samples[entry["label"]].solver if entry["label"] in samples else {}
        for name in sorted(entry.keys() & used.keys() - {"stop"}):
            if used[name] != entry[name]:
                yield (
                    f"{entry['label']} ran with {name} = {used[name]}, and the preset now has {entry[name]}. "
                    "Run the preset again."
                )


def _figures(experiment_id: str, preset: Preset, cases: list[Case]) -> Iterator[Figure]:
    for each in preset.figures:
        shown = [case for case in cases if each.tag is None or each.tag in case.tags]
        problems = list(dict.fromkeys(run.problem_label for case in shown for run in case.runs.values()))
        if problems:
            view = each.view.model_copy(update={"problem": problems, "x": each.view.x or "iterations"})
            query = urlencode(view.model_dump(exclude_defaults=True), doseq=True)
            url = f"/v1/experiments/{experiment_id}/plots/{each.plot}.svg?{query}"
            yield Figure(title=each.title, name=each.plot, view=view, url=url)


def _machine(study: Study) -> str:
    facts = [run.provenance for run in study.runs if run.provenance and finished(run)]
    setups = {f"{each.get('cpu', 'unknown CPU')}, threads a run: {each.get('threads', 1)}" for each in facts}
    return "; ".join(sorted(setups))
