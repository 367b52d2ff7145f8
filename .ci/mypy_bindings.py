"""Tells mypy that ``build_of(binding, ...)`` is that binding, so that its stub checks the calls."""

from collections.abc import Callable

from mypy.plugin import FunctionContext, Plugin
from mypy.types import ExtraAttrs, Instance, Type, get_proper_type


def _type_of_binding(call: FunctionContext) -> Type:
    module = get_proper_type(call.api.get_expression_type(call.args[0][0]))
    if not isinstance(module, Instance) or module.extra_attrs is None:
        return call.default_return_type
    # A plain object, since ModuleType claims to have every attribute.
    binding = Instance(module.type.mro[-1], [])
    binding.extra_attrs = ExtraAttrs(module.extra_attrs.attrs)
    return binding


class Bindings(Plugin):
    def get_function_hook(self, fullname: str) -> Callable[[FunctionContext], Type] | None:
        return _type_of_binding if fullname == "ecgfast._native.build_of" else None


def plugin(version: str) -> type[Plugin]:
    return Bindings
