"""Values to and from R, exactly: doubles keep every bit, and NA stays apart from NaN."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._bridge.language import RCall, Symbol
from pyrobincid._errors import DataError

_NA_REAL = np.uint64(0x7FF00000000007A2)
_NA_INTEGER = -(2**31)
_FEW = 50


class Converter:
    def __init__(self, rinterface: Any) -> None:
        self.ri, self.base = rinterface, rinterface.baseenv
        self._as_utf8, self._as_call = self.base["enc2utf8"], self.base["as.call"]
        self._symbol = cache(lambda name: self.base["as.name"](self._text([name])))
        self._callbacks: list[Any] = []  # R would crash on calling one that Python had freed

    def to_r(self, value: Any) -> Any:
        ri = self.ri
        if value is None:
            return ri.NULL
        if isinstance(value, ri.Sexp):
            return value
        if isinstance(value, str):
            return self._text([value])
        if isinstance(value, Symbol):
            return self._symbol(value.name)
        if isinstance(value, RCall):
            package, _, name = value.function.rpartition("::")
            head = RCall("::", (Symbol(package), Symbol(name))) if package else Symbol(value.function)
            items = [("", item) for item in (head, *value.args)] + list(value.named.items())
            return self._as_call(self._list(items))
        if isinstance(value, pl.DataFrame):
            return self.base["list2DF"](self._list([(s.name, s) for s in value.get_columns()]))
        if isinstance(value, Mapping):
            return self._list(list(value.items()))
        if callable(value):
            self._callbacks.append(lambda x: self.to_r(np.ravel(value(np.array(self.to_python(x)))).astype(float)))
            self._callbacks.append(ri.rternalize(self._callbacks[-1]))
            return self._callbacks[-1]
        if isinstance(value, pl.Series):
            return self._vector(value)
        return self._vector(pl.Series(value if isinstance(value, list | tuple | np.ndarray) else [value]))

    def _list(self, items: list[tuple[str, Any]]) -> Any:
        result = self.ri.ListSexpVector([self.to_r(value) for _, value in items])
        if any(name for name, _ in items):
            result.do_slot_assign("names", self._text([name for name, _ in items]))
        return result

    def _text(self, texts: list[Any]) -> Any:
        if any(text and "\0" in text for text in texts):
            raise DataError("R cannot hold text with a NUL character.")
        return self.ri.StrSexpVector([self.ri.NA_Character if text is None else text for text in texts])

    def _integers(self, series: pl.Series) -> Any:
        values = series.cast(pl.Int32).fill_null(_NA_INTEGER).to_numpy(writable=True)
        return self.ri.IntSexpVector.from_memoryview(values.data) if len(values) else self.ri.IntSexpVector([])

    def _vector(self, series: pl.Series) -> Any:
        dtype = series.dtype
        if isinstance(dtype, pl.Enum):
            codes = self._integers(series.to_physical().cast(pl.Int32) + 1)
            return self.base["structure"](codes, levels=self._text(dtype.categories.to_list()), **{"class": "factor"})
        if dtype in (pl.Boolean, pl.Null):
            return self.base["as.logical"](self._integers(series))
        if dtype == pl.Date:
            return self.base[".Date"](self._vector(series.to_physical().cast(pl.Float64)))
        if not dtype.is_numeric():
            text = self._text(series.cast(pl.String).to_list())
            return self.base["factor"](text) if dtype == pl.Categorical else text
        if dtype.is_integer():
            if (series.cast(pl.Float64).abs() < 2**31).all():
                return self._integers(series)
            if (series.cast(pl.Float64).cast(dtype, strict=False).ne_missing(series)).any():
                raise DataError(f"Column {series.name!r} has integers too large for R to hold exactly.")
        values = series.cast(pl.Float64).to_numpy(writable=True)
        values.view(np.uint64)[series.is_null().to_numpy()] = _NA_REAL
        return self.ri.FloatSexpVector.from_memoryview(values.data) if len(values) else self.ri.FloatSexpVector([])

    def to_python(self, value: Any) -> Any:
        """A data frame as Polars, a named list as a dict, a vector as a list and a matrix as its rows."""
        kind = value.typeof.name if value is not self.ri.NULL else "NILSXP"
        if kind == "VECSXP":
            names = self._attribute(value, "names")
            if "data.frame" in self._attribute(value, "class"):
                return pl.DataFrame([self._series(item).alias(name) for name, item in zip(names, value, strict=True)])
            items = [self.to_python(item) for item in value]
            return dict(zip(names, items, strict=True)) if names else items
        if kind not in ("REALSXP", "INTSXP", "LGLSXP", "STRSXP"):
            return None
        items, shape = self._series(value).to_list(), self._attribute(value, "dim")
        return [items[row :: shape[0]] for row in range(shape[0])] if len(shape) == 2 else items

    def _attribute(self, value: Any, name: str) -> list[Any]:
        return list(self._series(value.do_slot(name))) if name in value.list_attrs() else []

    def _strings(self, vector: Any) -> pl.Series:
        """rpy2 is slow for each element, so a long vector crosses as its distinct texts and their positions."""
        long, gap = len(vector) > _FEW, self.ri.NA_Character
        distinct = self.base["unique"](self.base["as.character"](vector)) if long else vector
        texts = pl.Series([None if text is gap else text for text in self._as_utf8(distinct)], dtype=pl.String)
        return texts.gather(self._series(self.base["match"](vector, distinct)) - 1) if long else texts

    def _series(self, vector: Any) -> pl.Series:
        kind = vector.typeof.name
        if kind == "STRSXP":
            return self._strings(vector)
        values = np.array(vector.memoryview() if len(vector) else [], dtype=float if kind == "REALSXP" else np.int32)
        values = values.ravel(order="F")
        if kind == "REALSXP":
            gaps = np.isnan(values) & (values.view(np.uint64) & 0xFFFFFFFF == 1954)
        else:
            gaps = values == _NA_INTEGER
        series = pl.Series(values).scatter(gaps.nonzero()[0], None) if gaps.any() else pl.Series(values)
        classes = self._attribute(vector, "class")
        if "factor" in classes:
            levels = self._series(vector.do_slot("levels"))
            return levels.cast(pl.Enum(levels)).gather(series - 1)
        if "Date" in classes:
            return series.cast(pl.Int32).cast(pl.Date)
        return series.cast(pl.Boolean) if kind == "LGLSXP" else series
