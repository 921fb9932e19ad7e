"""`studybase schema`."""


def command() -> None:
    """Print the JSON Schema of a study file, for an editor to complete and explain its keys."""
    from studybase.starter.schema import schema_text

    print(schema_text(), end="")
