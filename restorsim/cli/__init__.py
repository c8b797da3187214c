"""The command line: thin commands over the public interface."""

from __future__ import annotations

import gc
import os
import sys

from restorsim.errors import InputError
from restorsim.garbage import OBJECTS_BETWEEN_COLLECTIONS

BAD_INPUT = 2
FAILURE = 1


def main() -> None:
    # The matrices are small, and idle BLAS threads would only take cores from a campaign's workers.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda errors: None)(errors="backslashreplace")
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    from restorsim.cli.commands import app

    try:
        app(prog_name="restorsim")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
    except OSError as error:
        print(f"restorsim: {error}", file=sys.stderr)
        sys.exit(FAILURE)
    finally:
        gc.freeze()  # Python would walk every object several times on its way out.
