"""Beyond first order: one question, the response to a lasting cost shock, for every pricing model."""
