"""What a range means, shown with people."""

import streamlit as st

from dtr_core.charts.explain import people_figure, two_intervals_figure
from dtr_core.simulation.classroom import MEAN, lesson
from dtr_core.ui.shared import show, state
from dtr_core.words.catalogue import say

st.title("What does a range mean?", anchor=False)
show.text(f"The people on this page are made up (synthetic). {say('research')}", style="small")

st.subheader("The average is not you", anchor=False)
held = st.select_slider(
    "How many of the 100 should the range hold?", [50, 60, 70, 80, 90, 96], 90, **state.kept("display", "held")
)
first = st.container()
st.subheader("A bigger trial does not make people alike", anchor=False)
sizes = [10, 30, 100, 300, 1_000, 3_000, 10_000, 100_000]
size = st.select_slider("People in the trial", sizes, 30, "{:,}".format, **state.kept("display", "size"))
found = lesson(size, held)

with first:
    words = (
        f"Here are 100 people who had the same treatment. Their average score is {MEAN:.0f}, but only "
        f"{found.near_average} end within 2 points of it. {held} of them end from {found.held[0]:.0f} to "
        f"{found.held[1]:.0f}."
    )
    show.text(words, style="lead")
    show.chart(people_figure(found), words, "people", tools=False)

words = (
    f"With {size:,} people in the trial, we are 95% sure that the average is from {found.confidence[0]:.1f} to "
    f"{found.confidence[1]:.1f}, and that at least {held} in 100 people end from {found.tolerance[0]:.1f} "
    f"to {found.tolerance[1]:.1f}."
)
show.chart(two_intervals_figure(found), words, "two intervals", tools=False)
show.text(words, style="lead")
show.text(
    "Make the trial bigger. Our doubt about the average shrinks to almost nothing. The range for people stays wide, "
    "because people really do differ. That range is the one that tells you what could happen to you."
)
