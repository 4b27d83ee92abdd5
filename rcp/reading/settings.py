"""Check the contents of a TOML file against its keys."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from rcp.errors import InputError, Problem
from rcp.reading.names import Names
from rcp.reading.text import tidy


def _as_list(value: object) -> object:
    items = value if isinstance(value, list | tuple) else [value]
    return [str(item) if type(item) is int else item for item in items]


Text = Annotated[str, AfterValidator(tidy)]
Texts = Annotated[list[Text], BeforeValidator(_as_list)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=Settings)


def validate(schema: type[S], content: Mapping[str, Any], label: str) -> S:
    try:
        return schema.model_validate(dict(content))
    except ValidationError as error:
        raise InputError(*(_explain(schema, fault, label) for fault in error.errors())) from error


def _nested(annotation: Any) -> type[Settings] | None:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return annotation
    return next(filter(None, map(_nested, get_args(annotation))), None)


def _explain(schema: type[Settings], error: Any, label: str) -> Problem:
    path = [f"{step + 1}" if isinstance(step, int) else step for step in error["loc"]]
    if error["type"] == "extra_forbidden":
        owner = schema
        for step in error["loc"][:-1]:
            if step in owner.model_fields:  # not a position in a list, or a name of the user's
                owner = _nested(owner.model_fields[step].annotation) or owner
        remedy = Names.of(owner.model_fields).hint(path[-1])
        if owner is not schema and path[-1] in schema.model_fields:
            remedy = "Move it to the top of the file, above the first [section]."
        return Problem("unknown_key", "is not a known key", remedy, _place(label, path[:-1]), value=path[-1])
    if error["type"] == "missing":
        return Problem("missing_key", f"{path[-1]} is missing", "Add it.", _place(label, path[:-1]))
    if error["type"] == "value_error":
        return Problem("incoherent_keys", str(error["ctx"]["error"]), file=_place(label, path))
    remedies = {
        "list_type": f"Write it with double brackets: [[{path[-1]}]] (in Python, as a list).",
        "model_type": f"Write it as a section with keys: [{path[0]}].",
    }
    remedy = remedies.get(error["type"], f"{error['msg'].replace('Input', 'It')}.")
    return Problem("bad_setting", "is not allowed here", remedy, _place(label, path), value=tidy(str(error["input"])))


def _place(label: str, path: list[str]) -> str:
    return f"{label}, {' '.join(path)}" if path else label
