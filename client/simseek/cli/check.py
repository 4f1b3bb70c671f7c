"""`check`."""

import json
import sys
from typing import Annotated

from typer import Exit, Option

from simseek.cli.options import Overrides, ShowOutput, StoreFile, StudyFile, Workers, open_studies
from simseek_core.errors import RunError


def check(
    study: StudyFile,
    workers: Workers = None,
    store: StoreFile = None,
    overrides: Overrides = None,
    show_output: ShowOutput = False,
    as_json: Annotated[
        bool, Option("--json", help="Print only the start and the goal's value there, as JSON.")
    ] = False,
) -> None:
    """Validate a study and try one run. Nothing is stored."""
    from simseek.calibration import calibrated
    from simseek.checking import check_study, start_value
    from simseek.display import printable
    from simseek.study_files import load_study

    try:
        loaded = calibrated(load_study(study, overrides or ()), lambda: open_studies(store))
        if as_json:
            print(json.dumps(start_value(loaded, show_output)))
            return
        for line in check_study(loaded, workers, show_output):
            print(printable(line), flush=True)
    except RunError as error:
        print(f"\n{printable(str(error))}", file=sys.stderr)
        raise Exit(1) from None
