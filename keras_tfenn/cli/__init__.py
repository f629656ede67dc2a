"""The `tfenn` command. Only `commands.py` loads Keras."""
