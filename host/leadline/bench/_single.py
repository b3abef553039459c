"""The edge core in true single precision, as on a board whose floats have 32 bits.

Giving NumPy float32 arrays is not enough: Python's floats stay double, a mask times a float is double,
and `numpy.linalg.inv` works in double whatever it is given. So the core's source is loaded with every
constant, operation and call rounded to single precision, and with an inverse that eliminates as ulab's does.
"""

import ast
import sys
from array import array
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

import leadline_edge

_PACKAGE = "leadline_edge_single"
_SMALLEST_PIVOT = 1.2e-7  # ulab's, for single precision
_DOUBLE = np.dtype(float)
_SCALARS = frozenset((float, np.float32, np.float64))
_cell = array("f", [0.0])


def _round(value: Any) -> Any:
    kind = type(value)
    if kind is np.ndarray:
        return value.astype(np.float32) if value.dtype is _DOUBLE else value
    if kind in _SCALARS:
        _cell[0] = value
        return _cell[0]
    return value


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Gauss-Jordan, with no search for the best pivot."""
    size = len(matrix)
    work = np.concatenate([matrix, np.eye(size)], axis=1, dtype=np.float32)
    for k in range(size):
        pivot = work[k, k]
        if abs(pivot) < _SMALLEST_PIVOT:
            raise ValueError("input matrix is singular")
        factors = work[:, k, None] / pivot
        factors[k] = 0
        work -= factors * work[k]
    return work[:, size:] / work.diagonal()[:, None]


class _Rounding(ast.NodeTransformer):
    def _rounded(self, node: ast.expr) -> ast.expr:
        return ast.Call(ast.Name("_round_single", ast.Load()), [node], [])

    def visit_BinOp(self, node: Any) -> ast.expr:
        self.generic_visit(node)
        return self._rounded(node)

    visit_Call = visit_BinOp

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return ast.Constant(_round(node.value))

    def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.AST]:
        target = ast.unparse(node.target)
        tidy = ast.parse(f"if type({target}) is float: {target} = _round_single({target})").body[0]
        return [self.generic_visit(node), ast.copy_location(tidy, node)]


class _Importer(MetaPathFinder, Loader):
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find_spec(self, fullname: str, *_: Any) -> ModuleSpec | None:  # type: ignore[override]
        if fullname.partition(".")[0] != _PACKAGE:
            return None
        path = self._folder.joinpath(*fullname.split(".")[1:])
        file = path / "__init__.py" if path.is_dir() else path.with_name(f"{path.name}.py")
        if not file.is_file():
            return None
        return ModuleSpec(fullname, self, origin=str(file), is_package=path.is_dir())

    def exec_module(self, module: ModuleType) -> None:
        path = Path(str(module.__spec__ and module.__spec__.origin))
        tree = _Rounding().visit(ast.parse(path.read_bytes(), path))
        vars(module)["_round_single"] = _round
        exec(compile(ast.fix_missing_locations(tree), path, "exec"), vars(module))
        if vars(module).get("np") is np:
            # The rest of linalg is left out, since it would work in double.
            vars(module)["np"] = SimpleNamespace(**{**vars(np), "linalg": SimpleNamespace(inv=_inverse)})


def single_precision(module: str, folder: Path | None = None) -> Any:
    """A module of the core, such as ``"position"``. The first call in a process settles the `folder`."""
    if _PACKAGE not in sys.modules:
        sys.meta_path.insert(0, _Importer(folder or Path(leadline_edge.__file__).parent))
    return import_module(f"{_PACKAGE}.{module}")
