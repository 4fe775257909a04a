"""What a range means, shown with people."""

import streamlit as st

from dtr_core.charts.explain import people_figure, two_intervals_figure
from dtr_core.simulation.classroom import MEAN, lesson
from dtr_core.ui.shared import language, show, state
from dtr_core.words.catalogue import speaker

say = speaker(language.current())
with st.container(horizontal=True, vertical_alignment="center"):
    st.title(show.label(say("explain_title")), anchor=False)
    language.chooser()
language.caveat()
show.text(f"{say('explain_made_up')} {say('research')}", style="small")

st.subheader(show.label(say("explain_average")), anchor=False)
held = st.select_slider(
    show.label(say("explain_how_many")), [50, 60, 70, 80, 90, 96], 90, **state.kept("display", "held")
)
first = st.container()
st.subheader(show.label(say("explain_bigger")), anchor=False)
sizes = {size: say("count", count=size) for size in (10, 30, 100, 300, 1_000, 3_000, 10_000, 100_000)}
size = language.pick(st.select_slider, say("explain_size"), sizes, 30, state.key("display", "size"))
found = lesson(size, held)

with first:
    words = say("explain_people", mean=MEAN, near=found.near_average, count=held, low=found.held[0], high=found.held[1])
    show.text(words, style="lead")
    show.chart(people_figure(found, say), words, "people", tools=False)

(mean_low, mean_high), (low, high) = found.confidence, found.tolerance
words = say("explain_intervals", size=size, count=held, mean_low=mean_low, mean_high=mean_high, low=low, high=high)
show.chart(two_intervals_figure(found, say), words, "two intervals", tools=False)
show.text(words, style="lead")
show.text(say("explain_moral"))
