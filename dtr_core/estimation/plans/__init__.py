"""A plan maps a history to a treatment. Choosing one and evaluating it are separate steps."""
