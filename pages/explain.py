"""What a range means, shown with people."""

import streamlit as st

from dtr_core.aid import lesson
from dtr_core.aid.drawing import explainer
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
    show.label(say("explain_how_many")), lesson.PEOPLE, lesson.FIRST_PEOPLE, **state.kept("display", "held")
)
first = st.container()
st.subheader(show.label(say("explain_bigger")), anchor=False)
sizes = {size: say("count", count=size) for size in lesson.SIZES}
size = language.pick(st.select_slider, say("explain_size"), sizes, lesson.FIRST_SIZE, state.key("display", "size"))
found = lesson.lesson(size, held)
with first:
    language.html(*explainer.one_hundred_people(found, language.current()))
language.html(*explainer.two_intervals(found, language.current()))
