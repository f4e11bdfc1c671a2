"""Where studies are kept: a journal file or a database.

Only finished trials are written, each in one step, so a kill leaves nothing half done. A trial holds
settings and metrics, and nothing of any subject.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import optuna
from filelock import FileLock
from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import FrozenTrial
from sqlalchemy.exc import SQLAlchemyError

from sppaml._atomic import cannot_write
from sppaml._progress import announce
from sppaml.errors import SppamlError
from sppaml.recording import digest
from sppaml.signals._cleaning import WESSEL

# Raise it too when a release changes what a trial's settings mean.
FORMAT_VERSION = 1
JOURNAL = "studies.journal"
POSITION = "position"
_IDENTITY = "sppaml"


@contextmanager
def quiet_optuna() -> Iterator[None]:
    before = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(before)


def cleaning_identity(settings: Mapping[str, Any] | None) -> str:
    """The cleaning in a search's identity. Stored searches know the published filter by its parameters."""
    if settings and settings.get("method") == WESSEL:
        settings = {name: value for name, value in settings.items() if name != "method"}
    return repr(settings)


class Store:
    """The studies of one search: in the `folder`'s journal, or under its name in the database at `url`.

    Folders elsewhere can have that name too. So where it is taken, a digest of the search is added to it, and
    nothing in a database is ever deleted.
    """

    def __init__(self, folder: Path, url: str | None = None) -> None:
        # A URL can hold a password, so no message shows it.
        self._place = None if url else folder / JOURNAL
        self._name = folder.resolve().name if url else None
        self._prefix = ""
        self._studies: dict[str, optuna.Study] = {}
        self._identity: Mapping[str, Any] = {}
        with self._explained():
            self._storage: BaseStorage = RDBStorage(url) if url else _open_journal(folder / JOURNAL)

    @property
    def is_empty(self) -> bool:
        return not self._stored_studies("")

    def holds(self, identity: Mapping[str, Any]) -> bool:
        wanted = {"format": FORMAT_VERSION, **identity}
        return wanted in self._identities(self._prefix_for(wanted))

    def _prefix_for(self, identity: Mapping[str, Any]) -> str:
        if self._name is None:
            return ""
        short_digest = digest([], json.dumps(identity, sort_keys=True))[:8]
        plain, own = f"{self._name}/", f"{self._name}-{short_digest}/"
        is_taken = any(found != identity for found in self._identities(plain))
        return own if is_taken or self._stored_studies(own) else plain

    def _stored_studies(self, prefix: str) -> list[Any]:
        with self._explained():
            return [one for one in self._storage.get_all_studies() if one.study_name.startswith(prefix)]

    def _identities(self, prefix: str) -> list[dict[str, Any]]:
        """The identities that the stored studies under a prefix carry."""
        studies = self._stored_studies(prefix)
        return [one.user_attrs[_IDENTITY] for one in studies if _IDENTITY in one.user_attrs]

    def claim(self, identity: Mapping[str, Any], overwrite: bool) -> None:
        """Go on only with studies of this `identity`; with `overwrite`, a journal's others are deleted."""
        self._identity = {"format": FORMAT_VERSION, **identity}
        self._prefix = self._prefix_for(self._identity)
        if self._prefix:
            announce(f"The studies in the database are named {self._prefix}...")
            return
        other = next((found for found in self._identities("") if found != self._identity), None)
        if other is None:
            return
        if not overwrite:
            raise self._refusal(other)
        with self._explained():
            for study in self._stored_studies(""):
                optuna.delete_study(study_name=study.study_name, storage=self._storage)

    def trials(self, name: str, start: int) -> list[FrozenTrial]:
        """The trials from position `start` on. Of two that machines wrote at once, the first counts."""
        with self._explained():
            stored = self._study(name).get_trials(deepcopy=False)
        by_position = {trial.user_attrs.get(POSITION): trial for trial in reversed(stored)}
        found: list[FrozenTrial] = []
        while start + len(found) in by_position:
            found.append(by_position[start + len(found)])
        return found

    def add(self, name: str, trial: FrozenTrial) -> None:
        with self._explained():
            self._study(name).add_trial(trial)

    def close(self) -> None:
        if isinstance(self._storage, RDBStorage):
            self._storage.remove_session()
            self._storage.engine.dispose()

    def _study(self, name: str) -> optuna.Study:
        if name not in self._studies:
            study = optuna.create_study(
                storage=self._storage,
                study_name=self._prefix + name,
                direction="maximize",
                load_if_exists=True,
            )
            if _IDENTITY not in study.user_attrs:
                study.set_user_attr(_IDENTITY, self._identity)
            # Another search can have taken the name since `claim`.
            found = study.user_attrs[_IDENTITY]
            if found != self._identity:
                raise self._refusal(found)
            self._studies[name] = study
        return self._studies[name]

    def _refusal(self, other: Mapping[str, Any]) -> SppamlError:
        if other.get("format", 0) > FORMAT_VERSION:
            cause = (
                f"The studies have the newer format {other['format']}; this sppaml reads {FORMAT_VERSION}."
            )
            return SppamlError(cause, "Upgrade sppaml, or give another --out.", self._place)
        changed = [key for key in {**self._identity, **other} if other.get(key) != self._identity.get(key)]
        return SppamlError(
            f"The stored search differs from this one in: {', '.join(changed)}. Trials of different searches "
            "cannot be mixed.",
            "Repeat its command on its data, give another --out, or add --overwrite to start anew.",
            self._place,
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except SppamlError:
            raise
        except (
            SQLAlchemyError,
            optuna.exceptions.OptunaError,
            OSError,
            ImportError,
            RuntimeError,
            AssertionError,
            LookupError,
            TypeError,
            ValueError,
        ) as error:
            if self._place is None:
                raise SppamlError(
                    f"The studies' database cannot be used ({type(error).__name__}).",
                    "Check --storage, a URL such as sqlite:///studies.db, and that its driver is installed.",
                ) from None
            if isinstance(error, OSError):
                raise cannot_write(self._place, error) from None
            raise SppamlError(
                "The file of stored trials is damaged.", "Delete it to start anew.", self._place
            ) from None


def _open_journal(path: Path) -> JournalStorage:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Optuna's own lock outlives a killed process; the system releases this one.
    lock = FileLock(path.with_name(f".{path.name}.lock"))
    with lock, path.open("a+b") as journal:
        # A kill in the middle of a line would otherwise spoil the next one too.
        journal.seek(0)
        journal.truncate(journal.read().rfind(b"\n") + 1)
    return JournalStorage(JournalFileBackend(str(path), lock))  # type: ignore[arg-type]
