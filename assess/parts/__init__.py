"""The parts of a model. Each is a small immutable object; subclass one to add your own."""
