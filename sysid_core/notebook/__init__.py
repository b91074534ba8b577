"""At home in a notebook: HTML, Plotly figures, and the dashboard beside a running kernel."""
