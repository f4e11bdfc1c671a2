import shutil
import threading
from contextlib import ExitStack, contextmanager

import httpx
import pytest

from sppaml import computing, load_cohort
from sppaml.analyses.runner import compute_result as train
from sppaml.analyses.train.settings import TrainSettings
from sppaml.io import ReadOptions
from sppaml.model import load_model
from sppaml.model.storage import write_model
from sppaml.web._access import Access
from sppaml.web._launch import listen, new_server
from sppaml.web.scoring import scoring_app


@contextmanager
def _running(app, port=0):
    # Always on loopback, whatever host the app's access rules name.
    with listen(Access(), port) as listener:
        server = new_server(app)
        thread = threading.Thread(target=server.run, args=([listener],))
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread.start()
        try:
            with httpx.Client(base_url=url, trust_env=False, timeout=120) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


def _saved(sheet, features, home, positive="PE", negative="PREG"):
    settings = TrainSettings(positive=positive, negative=negative, features=features, classifiers="logistic")
    with computing(jobs=1):
        write_model(train(load_cohort(sheet), settings).model, home / "model")
    return home / "model"


@pytest.fixture(scope="session")
def running():
    """`with running(app) as client`: a real server."""
    return _running


@pytest.fixture(scope="session")
def saved():
    """`saved(sheet, features, home)`: the folder of a new model of PE against PREG."""
    return _saved


@pytest.fixture(scope="session")
def model_folder(small_cohort, tmp_path_factory):
    return _saved(small_cohort, "sppa3+means+variability", tmp_path_factory.mktemp("plain"))


@pytest.fixture(scope="session")
def model(model_folder):
    return load_model(model_folder)


@pytest.fixture(scope="session")
def beats_file(small_cohort):
    return small_cohort.parent / "beats" / "PE001.csv"


@pytest.fixture(scope="module")
def server(model):
    with _running(scoring_app(model, Access(), ReadOptions())) as client:
        yield client


@pytest.fixture
def start():
    """`start(app)`: a client of a server that lasts until the test ends."""
    with ExitStack() as stack:
        yield lambda app: stack.enter_context(_running(app))


@pytest.fixture(scope="session")
def clinical_model(small_cohort, tmp_path_factory):
    """The folder of a model that also needs `age` and `week`."""
    return _saved(small_cohort, "means+clinical", tmp_path_factory.mktemp("clinical"))


@pytest.fixture(scope="session")
def stroke_model(real_data, tmp_path_factory):
    return _saved(
        real_data / "stroke/cohort.csv", "means", tmp_path_factory.mktemp("real"), "stroke", "control"
    )


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("no Chromium on PATH: install it to run the browser tests")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-gpu", "--no-proxy-server"]
        chromium = playwright.chromium.launch(executable_path=path, args=flags)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """Fails its test on a script error, a blocked resource, or a request that would leave this machine."""
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    context.set_default_timeout(60_000)
    opened, errors = context.new_page(), []

    def keep_local(route):
        errors.append(route.request.url)
        route.abort()

    context.route(lambda url: not url.startswith(("http://127.0.0.1:", "blob:", "data:")), keep_local)
    opened.on("pageerror", lambda error: errors.append(str(error)))
    opened.on("console", lambda line: "Content Security Policy" in line.text and errors.append(line.text))
    yield opened
    context.close()
    assert not errors
