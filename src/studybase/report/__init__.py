"""Tables, figures, disclosure control and the report."""
