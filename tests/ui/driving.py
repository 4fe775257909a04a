"""Drive the pages without a browser."""

import html
import json
import re

from plotly import graph_objects as go_figure

from tests.support import ROOT

PAGES = ["data", "regime", "plans", "intervals", "dropout", "publish", "simulation", "consult", "explain"]
PAGES += ["size", "validate"]


def go(app, name):
    app.switch_page(str(ROOT / "pages" / f"{name}.py")).run()
    assert not app.exception, app.exception
    return app


def words(app):
    assert not app.exception, app.exception
    return html.unescape(re.sub("<[^>]*>", "", " ".join(element.proto.body for element in app.get("html"))))


def widget(app, kind, label):
    return next(one for one in getattr(app, kind) if one.label.startswith(label))


def upload(app, label, content):
    widget(app, "file_uploader", label).upload("file", content).run()


def table_of(app):
    tokens = app.session_state["workspace"].tokens
    app.session_state[f"views-{tokens['views']}-The intervals as a table"] = True
    return app.run().dataframe[0].value


def valid_figures(app):
    """The product leaves Plotly's own check of each property to the tests."""
    return [go_figure.Figure(json.loads(chart.proto.spec)) for chart in app.get("plotly_chart")]


def analysed(app, content):
    upload(app, "Upload a trial", content)
    widget(app, "radio", "Which way").set_value("higher").run()
    widget(app, "button", "Confirm").click().run()
    return app.session_state["workspace"]
