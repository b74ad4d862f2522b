"""`availopt check`."""

from availopt.cli import common, terminal


def command(
    study: common.StudyPath,
    values: common.Set = None,
    seed: common.Seed = 0,
    jobs: common.Jobs = None,
    as_json: common.Json = False,
) -> None:
    """Report all of a study's errors, and warn of likely slips. No model is solved."""
    from availopt.study.checks import check

    warnings = check(common.open_study(study, values), common.settings(seed, jobs))
    for warning in warnings:
        terminal.warn(f"warning: {warning}")
    if as_json:
        terminal.show_json({"warnings": warnings})
    else:
        terminal.say(f"{study}: no errors, {len(warnings) or 'no'} warning{'s' * (len(warnings) != 1)}.")
