"""`check`."""

import sys

from typer import Exit

from simseek.cli.options import Overrides, ShowOutput, StudyFile, Workers
from simseek_core.errors import RunError


def check(
    study: StudyFile,
    workers: Workers = None,
    overrides: Overrides = None,
    show_output: ShowOutput = False,
) -> None:
    """Validate a study and try one run. Nothing is stored."""
    from simseek.checking import check_study
    from simseek.display import printable
    from simseek.study_files import load_study

    try:
        for line in check_study(load_study(study, overrides or ()), workers, show_output):
            print(printable(line), flush=True)
    except RunError as error:
        print(f"\nThe run failed. {printable(str(error))}", file=sys.stderr)
        raise Exit(1) from None
