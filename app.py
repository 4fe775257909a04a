"""Start with `streamlit run app.py`, or `dtr app`.

An `st.App` sends every address through one main script. Without it, a deep link to a cold server would run a page
from pages/ directly, and skip the sign-in.
"""

from pathlib import Path

import streamlit as st

from dtr_core.ui import gate, hosting, middleware

gate.start()
app = st.App(
    Path(hosting.__file__).with_name("main.py"),
    lifespan=hosting.lifespan,
    middleware=middleware.MIDDLEWARE,
    on_script_error=hosting.on_script_error,
)
