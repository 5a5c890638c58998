import pytest

from browline.view.page import open_page
from browser import new_tab, running_chromium


@pytest.fixture
def page():
    with open_page("A test", browser=False) as page:
        yield page


@pytest.fixture(scope="module")  # Playwright keeps an event loop running, which other tests must not meet
def chromium():
    with running_chromium() as browser:
        yield browser


@pytest.fixture
def tab(chromium):
    with new_tab(chromium) as tab:
        yield tab
