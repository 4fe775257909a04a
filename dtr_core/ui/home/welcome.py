"""What the product is, in a few words and a picture."""

import base64

from dtr_core.output.markup import tag
from dtr_core.ui.shared import show, site

_PICTURED = (
    "Two treatments side by side. Each has a line that holds most patients' outcomes, and a box that holds half."
)


def welcome() -> None:
    picture = base64.b64encode(show.asset("ui/home/picture.svg").encode()).decode()
    words = tag(
        "div",
        tag("h1", site.NAME),
        tag(
            "p",
            "A trial says which treatment is best on average. See what is likely to happen to one patient.",
            class_="claim",
        ),
        tag(
            "p",
            "It learns a treatment plan from a sequential trial, such as a SMART, and sets each treatment's range of "
            "outcomes side by side. An analyst checks the results, and a clinician talks them through with a patient.",
        ),
    )
    show.html(
        tag("div", words, tag("img", src=f"data:image/svg+xml;base64,{picture}", alt=_PICTURED), class_="welcome")
    )


def way_in(title: str, text: str) -> None:
    show.html(tag("h2", title), tag("p", text))
