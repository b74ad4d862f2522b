"""All that a study asks, written to a folder."""

from __future__ import annotations

import shlex
from dataclasses import replace
from pathlib import Path

from availopt.base import progress
from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.engines.questions import Settings
from availopt.formats.results import result_files
from availopt.formats.results_folder import ResultsFolder
from availopt.formats.source import Source
from availopt.report.evidence import SECONDS, Evidence, gather
from availopt.report.findings import Findings, Provenance
from availopt.report.page import render
from availopt.study.compiled import CompiledStudy
from availopt.study.evaluation import evaluate

_INTERRUPTED = "it was interrupted."


def run(
    study: CompiledStudy,
    out: Path,
    settings: Settings,
    *,
    resume: bool = False,
    time_limit: float | None = None,
    report_time: float = SECONDS,
    source: Source | None = None,
) -> Findings:
    """Search or evaluate, size the spares, disperse, and write the report with its tables.

    Times are in seconds. `source` tells the report how to run it again.
    Ctrl-C keeps what is done. So does an error after the design is chosen: it is raised at the end.
    """
    definition = study.definition
    if not (definition.outputs or definition.optimize or definition.spares or definition.models):
        raise study.located(InputError("this study asks for nothing. Give it [outputs]."))
    provenance = _provenance(study, settings, source)
    folder = ResultsFolder(out, source.files if source else ())
    if resume and definition.optimize is None and folder.fingerprint not in (None, study.fingerprint):
        raise InputError("the study has changed since these results. Run without --resume.", file=str(out))
    title = definition.title or (study_name(source.files[0]) if source and source.files else "Study")
    findings = _choose(study, settings, title, folder, resume, time_limit)
    point = study.space.point(findings.evaluation.design)
    findings, failure = _analyse(study, point, settings, findings)
    evidence = _evidence(study, point, settings, findings, report_time)
    findings = replace(findings, interrupted=findings.interrupted or evidence.interrupted)
    files = result_files(findings.to_json(), [*findings.sheets(), *evidence.sheets()])
    try:
        files["report.html"] = render(definition, findings, evidence, provenance)
    finally:  # the figures do not need the page
        if kept := folder.publish(files, study.fingerprint):
            progress.notice(f"The earlier results are kept in {kept}.")
    for missing in evidence.missing:
        progress.notice(f"note on the report: {missing}")
    if failure is not None:
        progress.notice(f"What was done before the error below is in {out}.")
        raise failure
    return findings


def study_name(path: Path) -> str:
    """A file called study.toml takes the name of its folder."""
    return path.resolve().parent.name if path.name == "study.toml" else path.stem


def _choose(
    study: CompiledStudy,
    settings: Settings,
    title: str,
    folder: ResultsFolder,
    resume: bool,
    limit: float | None,
) -> Findings:
    if study.definition.optimize is None:
        if limit is not None:
            progress.notice("The time limit is for a search, and this study has no [optimize].")
        return Findings(title, evaluate(study, study.space.point(), settings))
    from availopt.search.optimize import optimize

    checkpoint = folder.checkpoint(resume)
    if resume and not checkpoint.exists():
        progress.notice(f"{folder.path} holds no search to resume, so it starts from the beginning.")
    optimum = optimize(study, settings, time_limit=limit, checkpoint=checkpoint, resume=resume)
    return Findings(title, optimum.evaluation, optimum, interrupted=optimum.stopped == "interrupted")


def _with_spares(findings: Findings, study: CompiledStudy, point: FloatArray, settings: Settings) -> Findings:
    from availopt.spares.sizing import size_spares

    return replace(findings, spares=size_spares(study, settings, point))


def _with_dispersion(
    findings: Findings, study: CompiledStudy, point: FloatArray, settings: Settings
) -> Findings:
    from availopt.dispersion.disperse import disperse

    return replace(findings, dispersion=disperse(study, point, settings))


def _analyse(
    study: CompiledStudy, point: FloatArray, settings: Settings, findings: Findings
) -> tuple[Findings, Exception | None]:
    """The findings with the analyses of the chosen design, and the error that stopped one of them."""
    definition, failure = study.definition, None
    analyses = [("sizing of spares", _with_spares)] * (definition.spares is not None)
    if definition.uncertainty is not None and definition.outputs:
        analyses.append(("dispersion", _with_dispersion))
    elif definition.uncertainty is not None:
        findings = replace(findings, omissions=["This run has no dispersion: the study has no [outputs]."])
    for name, analyse in analyses:
        reason = _INTERRUPTED if findings.interrupted else "no design is feasible."
        if not findings.interrupted and (findings.optimum is None or findings.optimum.feasible):
            try:
                findings = analyse(findings, study, point, settings)
                continue
            except KeyboardInterrupt:
                findings, reason = replace(findings, interrupted=True), _INTERRUPTED
            except Exception as error:
                failure, reason = error, str(error)
        findings = replace(findings, omissions=[*findings.omissions, f"This run has no {name}: {reason}"])
    return findings, failure


def _evidence(
    study: CompiledStudy, point: FloatArray, settings: Settings, findings: Findings, seconds: float
) -> Evidence:
    if findings.interrupted:
        return Evidence(
            missing=["The run was interrupted, so no evidence was gathered. Go on with --resume."]
        )
    if seconds <= 0:
        return Evidence(missing=["No evidence was gathered, since --report-time is 0."])
    # The random numbers that chose a design flatter it. A search ends on the next stream, and so does this.
    stream = settings.stream + (findings.optimum is not None)
    return gather(study, point, replace(settings, stream=stream), findings.evaluation, seconds)


def _provenance(study: CompiledStudy, settings: Settings, source: Source | None) -> Provenance:
    """Read before the run, while the files are still those that were loaded."""
    if source is None or () not in source.places:
        return Provenance(settings.seed, study.fingerprint, "", {})
    files = {}
    for path in source.files:
        name = path.relative_to(source.folder).as_posix() if path.is_relative_to(source.folder) else path.name
        files[name] = path.read_bytes() if path.is_file() else b""
    options = [word for name, value in source.given.items() for word in ("--set", f"{name}={value}")]
    command = shlex.join(["availopt", "run", next(iter(files)), *options, "--seed", str(settings.seed)])
    return Provenance(settings.seed, study.fingerprint, command, files)
