"""Where a job runs. `dispatch` chooses the engine for a frame."""
