"""From a state and its past to a stop: step control, events, scaling, the history and integrals."""
