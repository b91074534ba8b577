"""The panel that shows and changes the selected part of the drawing."""
