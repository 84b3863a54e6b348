import pytest

from tests.report.browser.samples import HOSTILE, SAMPLES


@pytest.mark.parametrize("name", SAMPLES)
def test_names_stay_text(open_report, name):
    assert HOSTILE in open_report(name).inner_text("main")
