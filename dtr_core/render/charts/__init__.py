"""Tables to Plotly figures. Text from users passes through `plainly` or `wrapped` on its way in."""
