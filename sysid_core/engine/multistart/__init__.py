"""Starting points, and the search among local optima."""
