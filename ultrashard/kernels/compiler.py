"""Compiles kernels, and keeps them on disk. No other module of the store imports Numba."""

import functools
import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
from numba.core import caching, cgutils, codegen, compiler, event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, register_jitable, type_callable
from numba.np.arrayobj import populate_array

from ultrashard.kernels.addresses import words_at
from ultrashard.kernels.prefetching import prefetch
from ultrashard.kernels.sources import ROUTINES, fingerprint, steps_of

_log = logging.getLogger(__name__)

with global_compiler_lock:
    cpu_target.target_context.refresh()  # the rest of Numba's imports

# A child would otherwise inherit the lock from a thread that it does not have.
os.register_at_fork(
    before=global_compiler_lock.acquire,
    after_in_parent=global_compiler_lock.release,
    after_in_child=global_compiler_lock.release,
)


@type_callable(words_at)  # type: ignore[untyped-decorator]
def _type_words_at(_: object) -> Callable[..., Any]:
    def typer(address, length, dtype=None):  # type: ignore[no-untyped-def]
        return types.Array(types.uint64 if dtype is None else dtype.dtype, 1, "C", readonly=True)

    return typer


@lower_builtin(words_at, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
def _lower_words_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, length = (
        context.cast(builder, arguments[n], signature.args[n], types.intp) for n in range(2)
    )
    view = context.make_array(signature.return_type)(context, builder)
    size = context.get_abi_sizeof(context.get_data_type(signature.return_type.dtype))
    stride = context.get_constant(types.intp, size)
    data = builder.inttoptr(address, view.data.type)
    populate_array(view, data, [length], [stride], stride, meminfo=None)
    return view._getvalue()


@type_callable(prefetch)  # type: ignore[untyped-decorator]
def _type_prefetch(_: object) -> Callable[..., Any]:
    return lambda array, index: types.none


@lower_builtin(prefetch, types.Array, types.Integer)  # type: ignore[untyped-decorator]
def _lower_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    address = builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)
    options = [cgutils.int32_t(n) for n in (0, 3, 1)]  # to be read, into every cache, as data
    kind = cgutils.ir.FunctionType(cgutils.ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(hint, [address, *options])
    return context.get_dummy_value()


def _read_only(locator: type) -> type:
    return type(locator.__name__, (locator,), {"ensure_cache_path": lambda _: None})


class _Folders(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """The first of Numba's folders that can be written, or else the first as it is.

    A temporary folder is never among them: a cache holds code, and other users can write there.
    """

    _usual = caching.CompileResultCacheImpl._locator_classes
    _locator_classes = (*_usual, *map(_read_only, _usual))


class _Files(caching.IndexDataCacheFile):  # type: ignore[misc]
    def save(self, key: object, data: object) -> None:
        """An entry never names another's code, though processes save at once or a save fails."""
        digest = hashlib.sha256(self._dump((key, self._source_stamp))).hexdigest()
        name = self._data_name(int(digest[:16], 16))
        self._save_data(name, data)
        self._save_index({**self._load_index(), key: name})


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Notices a change in another file's step, and does without a folder that it cannot use."""

    _impl_class = _Folders

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)
        self._fingerprint = fingerprint(function)

    def holds(self, signature: object, context: Any) -> bool:
        with suppress(OSError):
            return self._index_key(signature, context.codegen()) in self._cache_file._load_index()
        return False

    def load_overload(self, signature: object, context: object) -> object:
        with suppress(OSError):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            _warn_of_no_cache()

    def _index_key(self, signature: object, target: object) -> tuple[object, ...]:
        return *super()._index_key(signature, target), self._fingerprint


@functools.cache
def _warn_of_no_cache() -> None:
    _log.warning(
        "compiled kernels cannot be saved, so each process compiles them anew; "
        "set NUMBA_CACHE_DIR to a writable folder of your own"
    )


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, which a call with new types of arguments loads from the cache or compiles."""
    with global_compiler_lock:
        return _dispatcher(function)


def is_cached(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bool:
    dispatcher: Any = compiled(function)
    with global_compiler_lock:
        signature = tuple(map(numba.typeof, arguments))
        return bool(dispatcher._cache.holds(signature, cpu_target.target_context))


@functools.cache
def _dispatcher(function: Callable[..., Any]) -> Callable[..., Any]:
    for step in steps_of(function):
        _register(step)
    dispatcher: Callable[..., Any] = numba.njit(nogil=True)(function)
    dispatcher._cache = _Cache(function)  # type: ignore[attr-defined]
    return dispatcher


class _StepLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A step only ever runs inside a kernel, so it is neither optimised nor assembled alone.

    Numba would do both for each step, and again for every step that calls it.
    """

    def _optimize_final_module(self) -> None:
        """The kernel's turn does it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # the copy that callers get
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _StepCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> object:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


@functools.cache
def _register(step: Callable[..., Any]) -> None:
    counts = step in ROUTINES
    register_jitable(
        _nrt=counts, forceinline=not counts, no_cfunc_wrapper=True, pipeline_class=_StepCompiler
    )(step)


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    """Numba raises the event only for a kernel that its cache does not hold."""

    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify: Callable[[], None] | None = notify

    def on_start(self, _: object) -> None:
        notify, self._notify = self._notify, None
        if notify is not None:
            notify()

    def on_end(self, _: object) -> None:
        """Only the start matters."""


@contextmanager
def before_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Calls `notify` before the block's first compilation, and not at all if there is none."""
    with event.install_listener("numba:compile", _FirstCompilation(notify)):
        yield
