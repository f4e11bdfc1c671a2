"""The user's own folders, outside any study."""

from pathlib import Path

from platformdirs import user_state_path


def state_folder() -> Path:
    """Private to the user, as it names studies and holds the running app's token."""
    folder = user_state_path("sppaml", appauthor=False)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder
