"""One module a command: its `command` function runs as `studybase MODULE`."""
