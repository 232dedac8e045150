"""Where the first release kept `ModelFile`."""

from sojourn.io.model_files.reader import ModelFile

__all__ = ["ModelFile"]
