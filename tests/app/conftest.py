import pytest


@pytest.fixture
def opened(monkeypatch, small):
    """Open the page without a browser: on `small` with some settings, or on another scenario or a stored run."""
    from without_browser import Page

    import peerwatt
    from peerwatt.ui.session import Session

    def open_on(start=None, **settings):
        monkeypatch.setattr(Session, "start", start or peerwatt.Scenario(small, **settings))
        page = Page()
        page.finish()
        return page

    return open_on
