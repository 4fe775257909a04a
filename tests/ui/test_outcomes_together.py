"""The panel of several outcomes, on the Intervals page."""

from tests import kinds
from tests.ui.driving import go, upload, widget, words


def test_it_opens_under_a_view_that_asks_for_a_group_too(app):
    upload(app, "Upload a trial", kinds.trial(200).to_csv(index=False).encode())
    upload(app, "Upload a study", kinds.study("measured").to_toml().encode())
    widget(go(app, "intervals"), "radio", "View").set_value("Along a covariate").run()
    app.session_state[f"views-{app.session_state['workspace'].tokens['views']}-The outcomes together"] = True
    assert "every measured outcome at once" in words(app.run())
