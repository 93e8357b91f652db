"""The values of ``errors=``."""

from .._checks import one_of
from .._engine.noise.ar1 import AR1Noise
from .._engine.noise.base import Noise
from .._engine.noise.independent import IndependentNoise

ERROR_MODELS: dict[str, type[Noise]] = {"iid": IndependentNoise, "ar1": AR1Noise}


def noise_class(errors: str) -> type[Noise]:
    """Return the noise that `errors` names."""
    one_of("errors", errors, ERROR_MODELS)
    return ERROR_MODELS[errors]
