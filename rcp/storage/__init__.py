"""Tables to a results folder and back, all at once or not at all."""
