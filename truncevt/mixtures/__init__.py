"""Models of the whole sample: a bulk, and a tail beyond an uncertain threshold."""
