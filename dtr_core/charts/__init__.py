"""Tables to Plotly figures. Text from users passes through `for_plotly` on its way in."""
