"""Case-control studies from a registry of cases and a survey of controls."""
