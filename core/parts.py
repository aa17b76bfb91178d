"""Compiled functions as parts of other compiled functions.

numba would optimise each part, make its machine code and wrap it for Python, and then do the first two again in every
caller. Here a part is only translated, and is finished inside the outermost caller: a third less time in all.
"""

import functools
from typing import Any

from numba.core import codegen, compiler, registry, types
from numba.core.typing import templates


class Dispatcher(registry.CPUDispatcher):
    """To Python, what `numba.njit` gives. To compiled code, a part, which takes no keywords and has no defaults."""

    separate_arrays = False  # a promise that no array comes twice

    @functools.cached_property
    def _numba_type_(self) -> types.Function:
        translated = functools.cache(self._translate)

        class Call(templates.AbstractTemplate):
            key = self.py_func

            def generic(self, arguments: Any, keywords: Any) -> Any:
                return None if keywords else translated(arguments).signature

            def get_impl_key(self, signature: Any) -> Any:
                return translated(signature.args).fndesc

        return types.Function(Call)

    def _translate(self, arguments: tuple[types.Type, ...]) -> Any:
        flags = compiler.Flags()
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        flags.noalias = self.separate_arrays
        library = _Unfinished(self.targetctx.codegen(), self.py_func.__qualname__)
        found = compiler.compile_extra(
            self.typingctx, self.targetctx, self.py_func, arguments, None, flags, {}, library
        )
        self.targetctx.insert_user_function(found.fndesc, found.fndesc, [library])
        return found


class _Unfinished(codegen.JITCodeLibrary):
    """Instructions that are only ever linked into others."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
