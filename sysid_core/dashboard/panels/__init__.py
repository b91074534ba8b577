"""The parts of the page. Each adds its layout and its callbacks in `install(app, page)`."""
