"""The library's front door: a function for each job. `smallarea` offers these names.

`__init__.pyi` has their signatures, for editors.
"""

from .. import analyses
from ..analyses.common.analysis import analyses_in
from ..errors import EngineError, InputError
from .functions import function_of
from .result import Result

_FUNCTIONS = {each.ID: function_of(each) for each in analyses_in(analyses)}
globals().update(_FUNCTIONS)

__all__ = ["EngineError", "InputError", "Result"]
__all__ += _FUNCTIONS
