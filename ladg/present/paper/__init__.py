"""Tables, figures, verdicts and pages of the workflow, made from result files alone."""
