"""Whole plans side by side, the analyst's own plan, and the report."""

import streamlit as st

from dtr_core.ui.plans import view
from dtr_core.ui.plans.rule_form import rule_form
from dtr_core.ui.shared import widgets

st.title("Plans", anchor=False)
if live := widgets.needed_analysis():
    comparison, promise, adjusted = view.controls(widgets.choose_outcome(live))
    view.means(comparison, promise)
    view.ranges(comparison, promise)
    view.differences(comparison, promise, adjusted)
    rule_form(comparison)
    view.report_button(live, promise)
