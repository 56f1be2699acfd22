"""The public methods, a module for each. Each checks its arguments, builds a job and hands it to an engine."""
