"""The Results and Signals tabs."""


def install(app, page):
    page.tab("bottom", "results", "Results", "", order=10)
