"""The user's own folders, outside any study."""

import os
from pathlib import Path

from platformdirs import user_cache_path, user_state_path


def state_folder() -> Path:
    """Private to the user, as it names studies and holds the running app's token."""
    folder = user_state_path("sppaml", appauthor=False)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def cache_folder() -> Path | None:
    """The cache of detected beats. `SPPAML_CACHE` can name another place, or be "off", which gives None."""
    chosen = os.environ.get("SPPAML_CACHE", "")
    if chosen.casefold() in ("off", "0", "no", "false"):
        return None
    return (Path(chosen) if chosen else user_cache_path("sppaml", appauthor=False)) / "beats"
