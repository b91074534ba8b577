"""What the server answers: the page around the panels, the routes, and who may ask."""
