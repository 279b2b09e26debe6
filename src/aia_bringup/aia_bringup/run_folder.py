"""Claims a mission's run folder, and leaves no empty one behind."""

import atexit
import os
import shutil
from pathlib import Path

from aia_core.output.folder import claim_folder


def claim_run_folder(out: str, name: str, ignoring: tuple[str, ...] = ()) -> Path:
    """Return `out`, or a new folder in runs/. One that is created here is removed at exit if it holds no data."""
    is_new = not (out and os.path.exists(out))
    folder = claim_folder(Path(out) if out else None, name, ignoring=ignoring).absolute()

    @atexit.register
    def remove_if_new_and_empty() -> None:
        # The estimator creates its journal, of no bytes, before the mission starts.
        if is_new and not any(path.stat().st_size for path in folder.rglob("*")):
            shutil.rmtree(folder, ignore_errors=True)

    return folder
