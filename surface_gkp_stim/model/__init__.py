"""The tag vocabulary, and the linear model read from a tagged circuit. Knows no surface code."""
